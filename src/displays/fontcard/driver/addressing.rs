//! How the card is found and reached: its address, its serial line and its network settings.

use std::net::Ipv4Addr;

use binrw::{BinRead, BinWrite};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::codec::read_name;
use super::fields::{Flag, is_set, yes};
use super::frame::BROADCAST;
use super::request::{Answer, Done, Hooks, requests};
use super::{Card, is_card_address};
use crate::charset::Charset;
use crate::protocol::{Effect, Error, LineChange, Parity, Spec};
use crate::schema::excerpt;

requests! {
    /// Reads the address of the card that answers.
    GetAddress {} = 0x0001, Spec::query("get_address") => Done, hooks;

    /// Changes the card's address. The agent follows it.
    SetAddress {
        address: Address,
    } = 0x0002, Spec::one_shot("set_address").main("address").flash().maintenance() => Done, hooks;

    /// Reads the card's unique id.
    GetUid {} = 0x0003, Spec::query("get_uid") => Identity;

    /// Reads the address of the card on this line that has a unique id.
    GetAddressByUid { uid: Uid } = 0x0004, Spec::query("get_address_by_uid").main("uid") => Done, hooks;

    /// Changes the address of the card on this line that has a unique id.
    SetAddressByUid {
        uid: Uid,
        address: Address,
    } = 0x0005, Spec::one_shot("set_address_by_uid").flash().maintenance() => Done, hooks;

    /// Reads the card's unique id and address, unless its search is off.
    Search {} = 0x001D, Spec::query("search") => Found;

    /// Sets whether the card answers `search`. It does again after a restart.
    EnableSearch { on: Flag } = 0x001E, Spec::one_shot("enable_search").main("on") => Done;

    /// Reads the settings of the serial line.
    GetSerial {} = 0x0006, Spec::query("get_serial") => Serial;

    /// Changes the settings of the serial line. The agent follows them.
    SetSerial {
        #[serde(flatten)]
        serial: Serial,
    } = 0x0007, Spec::one_shot("set_serial").main("baud").flash().maintenance() => Done, hooks;

    /// Reads the card's TCP and UDP port; 0 stands for 30000.
    GetNetworkPort {} = 0x0009, Spec::query("get_network_port") => Port;

    /// Changes the card's TCP and UDP port.
    SetNetworkPort {
        /// 0 stands for 30000.
        port: u16,
    } = 0x000A, Spec::one_shot("set_network_port").main("port").flash().maintenance() => Done, hooks;

    /// Reads the IPv4 settings.
    GetNetwork {} = 0x000B, Spec::query("get_network") => Network;

    /// Changes the IPv4 settings.
    SetNetwork {
        #[serde(flatten)]
        network: Network,
    } = 0x000C, Spec::one_shot("set_network").flash().maintenance() => Done, hooks;

    /// Reads the MAC address.
    GetMac {} = 0x0013, Spec::query("get_mac") => Mac;

    /// Reads whether and where the card dials out.
    GetTcpClient {} = 0x0015, Spec::query("get_tcp_client") => TcpClient;

    /// Has the card dial a server, such as a `tcp-listen://` port of the agent.
    SetTcpClient {
        #[serde(flatten)]
        client: TcpClient,
    } = 0x0016, Spec::one_shot("set_tcp_client").flash().maintenance() => Done, hooks;
}

/// The group in the high byte and the id in the low one, each 1 to 254, such as `"0x0102"`.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
struct Address(#[schemars(range(min = 0x0101, max = 0xFEFE))] u16);

impl Address {
    fn check(self) -> Result<(), Error> {
        match is_card_address(self.0) {
            true => Ok(()),
            false => Err(Error::invalid(format!("both bytes of address must be 0x01 to 0xFE, got {:#06X}", self.0))),
        }
    }

    /// Follows the card that had the address `old`, if it is ours.
    fn follow(self, cx: &Card, old: u32) {
        if old == cx.address() && old != u32::from(BROADCAST) {
            cx.emit(Effect::Address(self.0.into()));
        }
    }
}

/// 16 hex digits, as `get_uid` gives them.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(try_from = "String", into = "String")]
#[schemars(with = "String")]
struct Uid([u8; 8]);

impl TryFrom<String> for Uid {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let bytes = crate::protocol::from_hex(&text).ok().and_then(|bytes| bytes.try_into().ok());
        bytes.map(Uid).ok_or_else(|| format!("uid must be 16 hex digits, got \"{}\"", excerpt(&text)))
    }
}

impl From<Uid> for String {
    fn from(uid: Uid) -> String {
        hex::encode_upper(uid.0)
    }
}

#[derive(Serialize, BinRead)]
pub struct Identity {
    uid: Uid,
}

#[derive(Serialize, BinRead)]
pub struct Found {
    uid: Uid,
    address: u16,
}

const PARITIES: [Parity; 3] = [Parity::None, Parity::Odd, Parity::Even];

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct Serial {
    #[schemars(extend("enum" = [9600, 14400, 19200, 38400, 56000, 57600, 115_200]))]
    baud: u32,
    /// The agent's own port always uses 8.
    #[serde(default = "eight")]
    #[schemars(range(min = 8, max = 9))]
    data_bits: u8,
    #[serde(default)]
    #[br(try_map = |code: u8| PARITIES.get(usize::from(code)).copied().ok_or("no such parity"))]
    #[bw(map = |parity| *parity as u8)]
    parity: Parity,
    #[serde(default = "one")]
    #[schemars(range(min = 0.5, max = 2), extend("multipleOf" = 0.5))]
    #[br(map = |halves: i8| 1.0 + f64::from(halves) / 2.0)]
    #[bw(map = |bits| ((bits - 1.0) * 2.0) as i8, pad_after = 1)]
    stop_bits: f64,
}

fn eight() -> u8 {
    8
}

fn one() -> f64 {
    1.0
}

#[derive(Serialize, BinRead)]
pub struct Port {
    port: u16,
}

/// An IPv4 address, such as `192.168.1.20`.
#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[br(map = |octets: [u8; 4]| Ip(octets.into()))]
#[bw(map = |ip: &Ip| ip.0.octets())]
struct Ip(Ipv4Addr);

impl Default for Ip {
    fn default() -> Self {
        Ip(Ipv4Addr::UNSPECIFIED)
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(default)]
pub struct Network {
    /// With it, the card ignores the addresses.
    #[br(map = |control: u32| !is_set(control, 0))]
    #[bw(map = |dhcp| u32::from(!*dhcp))]
    dhcp: bool,
    ip: Ip,
    netmask: Ip,
    gateway: Ip,
    dns: Ip,
    second_dns: Ip,
}

#[derive(Serialize, BinRead)]
pub struct Mac {
    #[br(map = |bytes: [u8; 6]| bytes.map(|byte| format!("{byte:02x}")).join(":"))]
    mac: String,
}

#[derive(Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
pub struct TcpClient {
    #[serde(default = "yes")]
    #[br(map = |control: u32| is_set(control, 0))]
    #[bw(map = |enabled| u32::from(*enabled))]
    enabled: bool,
    /// The time between heartbeats, and between attempts to connect.
    #[serde(default = "a_minute")]
    keep_alive_s: u16,
    #[serde(default)]
    port: u16,
    /// The server's name or address.
    #[serde(default)]
    #[schemars(length(max = 67))]
    #[br(parse_with = read_name, args(Charset::Ascii))]
    #[bw(map = |host| binrw::NullString::from(host.as_str()))]
    host: String,
}

fn a_minute() -> u16 {
    60
}

impl Hooks for GetAddress {
    fn data(answer: &Answer<Done>) -> Value {
        json!({"address": answer.source})
    }
}

impl Hooks for GetAddressByUid {
    fn data(answer: &Answer<Done>) -> Value {
        GetAddress::data(answer)
    }
}

impl Hooks for SetAddress {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        self.address.check()
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        self.address.follow(cx, cx.address());
    }
}

impl Hooks for SetAddressByUid {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        self.address.check()
    }

    fn after(&self, cx: &Card, answer: Option<&Answer<Done>>) {
        match answer {
            Some(answer) => self.address.follow(cx, answer.source.into()),
            None => {
                cx.warn("without a reply the agent can't tell which card this was; change its address in the config")
            }
        }
    }
}

impl Hooks for SetSerial {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        let Serial { baud, data_bits, parity, stop_bits } = self.serial;
        if data_bits != 8 {
            cx.warn("the agent's port stays at 8 data bits, and may no longer reach the card");
        }
        // One and a half stop bits are rounded up to two, since a stop bit that is too long does no harm.
        let change = LineChange { baud: Some(baud), parity: Some(parity), stop_bits: Some(stop_bits.ceil() as u8) };
        cx.emit(Effect::Line { change, saved: true });
    }
}

fn warn_of_endpoint(cx: &Card) {
    cx.warn("if the agent reaches this card over the network, change its port's endpoint in the config");
}

impl Hooks for SetNetworkPort {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        warn_of_endpoint(cx);
    }
}

impl Hooks for SetNetwork {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        let Network { dhcp, ip, netmask, .. } = self.network;
        match !dhcp && (ip.0.is_unspecified() || netmask.0.is_unspecified()) {
            true => Err(Error::invalid("ip and netmask are needed unless dhcp is true")),
            false => Ok(()),
        }
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        warn_of_endpoint(cx);
    }
}

impl Hooks for SetTcpClient {
    fn complete(&mut self, _: &Card) -> Result<(), Error> {
        let TcpClient { enabled, port, host, .. } = &self.client;
        if !host.bytes().all(|byte| byte.is_ascii_graphic()) {
            return Err(Error::invalid(format!("host must be a name or an address, got \"{}\"", excerpt(host))));
        }
        match *enabled && (*port == 0 || host.is_empty()) {
            true => Err(Error::invalid("host and port are needed unless enabled is false")),
            false => Ok(()),
        }
    }
}
