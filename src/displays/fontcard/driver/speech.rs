//! The speech module and the IO outputs.

use std::io::{Read, Seek, Write};

use binrw::{BinRead, BinResult, BinWrite, Endian};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::codec::{carried, check_length};
use super::fields::{Flag, is_set};
use super::request::{Answer, Done, Hooks, requests};
use super::{Card, OUTPUTS, settings};
use crate::charset::{self, Charset, Rules};
use crate::protocol::{Error, Spec};

const MAX_SPEECH_BYTES: usize = 1024;

requests! {
    /// Says text aloud.
    Speak {
        #[serde(flatten)]
        utterance: Utterance,
    } = 0x0700, Spec::one_shot("speak").main("text") => Done, hooks;

    /// Stops speaking.
    StopSpeech {} = 0x0701, Spec::one_shot("stop_speech") => Done;

    /// Pauses speaking.
    PauseSpeech {} = 0x0702, Spec::one_shot("pause_speech") => Done;

    /// Goes on speaking after a pause.
    ResumeSpeech {} = 0x0703, Spec::one_shot("resume_speech") => Done;

    /// Reads whether the card is speaking.
    GetSpeech {} = 0x0704, Spec::query("get_speech") => Speaking;

    /// Puts the speech module to sleep. One that sleeps already answers with error 58.
    SleepSpeech {} = 0x0705, Spec::one_shot("sleep_speech") => Done;

    /// Wakes the speech module.
    WakeSpeech {} = 0x0706, Spec::one_shot("wake_speech") => Done;

    /// Sets the volume of speech.
    SetVolume {
        #[schemars(range(max = 100))]
        #[brw(pad_after = 7)]
        percent: u8,
    } = 0x0707, Spec::standing("set_volume").main("percent") => Done, hooks;

    /// Sets an IO pin to 3.3 V or 0 V. A pin gives about 15 mA at most: put 330 Ω in series.
    SetOutput {
        /// Not every card has all eight.
        #[schemars(range(max = OUTPUTS - 1))]
        output: u8,
        on: Flag,
    } = 0x0710, Spec::standing("set_output") => Done, hooks;
}

#[derive(Serialize, BinRead)]
pub struct Speaking {
    #[br(map = |status: u8| is_set(status.into(), 0))]
    speaking: bool,
}

#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema, BinRead, BinWrite)]
#[serde(rename_all = "snake_case")]
#[brw(repr = u8)]
enum SpeechEncoding {
    #[default]
    Gb2312,
    Gbk,
    Big5,
    Utf16,
}

impl SpeechEncoding {
    fn rules(self) -> Option<Rules> {
        let charset = match self {
            SpeechEncoding::Gb2312 => Charset::Gb2312,
            SpeechEncoding::Gbk => Charset::Gbk,
            SpeechEncoding::Big5 => Charset::Big5,
            SpeechEncoding::Utf16 => return None,
        };
        Some(Rules { charset, ..Rules::GB2312 })
    }

    fn holds(self, text: &str) -> bool {
        // A Chinese character's variant may be pronounced differently.
        let sounds_alike = |s: &charset::Substitution| s.shown != "?" && !charset::is_chinese(s.wanted);
        self.rules().is_none_or(|rules| charset::encode(text, rules).substitutions.iter().all(sounds_alike))
    }

    fn encode(self, text: &str) -> Vec<u8> {
        match self.rules() {
            Some(rules) => charset::encode(text, rules).bytes,
            None => text.replace(char::is_control, " ").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        }
    }

    fn decode(self, bytes: &[u8]) -> String {
        match self.rules() {
            Some(rules) => rules.charset.decode(bytes),
            None => encoding_rs::UTF_16LE.decode_without_bom_handling(bytes).0.into(),
        }
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
struct Utterance {
    /// Up to 1024 bytes, of which a Chinese character takes two.
    text: String,
    /// By default the one of the card's locale, or GBK where only that holds the text.
    encoding: Option<SpeechEncoding>,
    /// The number of the background music; 0 is none.
    #[serde(default)]
    #[schemars(range(max = 15))]
    music: u8,
    /// Waits for what is being said, rather than cutting it off.
    #[serde(default)]
    queue: bool,
    /// Says it over and over, until `stop_speech`.
    #[serde(default)]
    repeat: bool,
}

impl BinRead for Utterance {
    type Args<'a> = ();

    fn read_options<R: Read + Seek>(reader: &mut R, endian: Endian, (): ()) -> BinResult<Self> {
        let (encoding, music, flags, count) = <(SpeechEncoding, u8, u16, u16)>::read_options(reader, endian, ())?;
        let mut bytes = vec![0; count.into()];
        reader.read_exact(&mut bytes)?;
        let [queue, repeat] = [0, 1].map(|bit| is_set(flags.into(), bit));
        Ok(Utterance { text: encoding.decode(&bytes), encoding: Some(encoding), music, queue, repeat })
    }
}

impl BinWrite for Utterance {
    type Args<'a> = ();

    fn write_options<W: Write + Seek>(&self, writer: &mut W, endian: Endian, (): ()) -> BinResult<()> {
        let encoding = self.encoding.unwrap_or_default();
        let bytes = encoding.encode(&self.text);
        check_length("the text", &bytes, MAX_SPEECH_BYTES).map_err(carried)?;
        let flags = u16::from(self.queue) | u16::from(self.repeat) << 1;
        (encoding, self.music, flags, bytes.len() as u16, bytes).write_options(writer, endian, ())
    }
}

impl Hooks for Speak {
    async fn before(&mut self, cx: &Card) -> Result<(), Error> {
        settings::learn_locale_for(cx, &self.utterance.text).await
    }

    fn complete(&mut self, cx: &Card) -> Result<(), Error> {
        let Utterance { text, encoding, .. } = &mut self.utterance;
        let own = if cx.driver().charset() == Charset::Big5 { SpeechEncoding::Big5 } else { SpeechEncoding::Gb2312 };
        let fitting = || [own, SpeechEncoding::Gbk].into_iter().find(|encoding| encoding.holds(text)).unwrap_or(own);
        match encoding.get_or_insert_with(fitting).rules() {
            Some(rules) => cx.encode_text(text, rules).map(drop),
            None => Ok(()),
        }
    }
}

impl Hooks for SetVolume {
    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        cx.set_state("speech", json!({"volume": self.percent}));
    }
}

impl Hooks for SetOutput {
    fn sets(&self) -> String {
        format!("output/{}", self.output)
    }

    fn after(&self, cx: &Card, _: Option<&Answer<Done>>) {
        cx.set_state("outputs", json!({format!("output_{}", self.output): self.on}));
    }
}
