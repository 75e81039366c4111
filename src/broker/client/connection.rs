//! Moves bytes between a stream and its [`Exchange`].

use std::cell::{Cell, RefCell};
use std::pin::{Pin, pin};
use std::rc::Rc;
use std::task::{Context, Poll, Waker, ready};

use bytes::{Buf, BytesMut};
use tokio::io::{AsyncReadExt, AsyncWrite, AsyncWriteExt};
use tokio::time::{Instant, Sleep, sleep_until};

use super::exchange::Exchange;
use super::input::Input;
use super::packet::{Outgoing, Packet, Version, unexpected};
use super::transport::Stream;
use super::{Client, Fault, Identity, Incoming, Limits, Publication, Qos};
use crate::config::{self, BrokerUrl};

/// An output buffer that has grown beyond this is given back.
const KEPT_OUTPUT_BYTES: usize = 64 * 1024;

pub struct Connection {
    pub url: BrokerUrl,
    pub version: Version,
    pub limits: Limits,
    /// The broker still had our subscriptions.
    pub is_resumed: bool,
    handle: Rc<Handle>,
    stream: Stream,
    input: Input,
    is_unflushed: bool,
    /// A broker that hangs up may have said why, so what it sent is read before this is reported.
    write_fault: Option<Fault>,
    timer: Pin<Box<Sleep>>,
}

struct Handle {
    exchange: RefCell<Exchange>,
    waker: Cell<Option<Waker>>,
}

impl Connection {
    /// It has no time limit of its own.
    pub(super) async fn log_in(
        mut stream: Stream,
        url: &BrokerUrl,
        version: Version,
        settings: &config::Mqtt,
        identity: &Identity,
    ) -> Result<Connection, Fault> {
        let (mut hello, mut input) = (BytesMut::new(), Input::new(version));
        version.encode(Outgoing::Connect { settings, identity }, &mut hello);
        stream.write_all(&hello).await.map_err(Fault::of_io)?;
        stream.flush().await.map_err(Fault::of_io)?;
        let (is_resumed, mut limits) = loop {
            match input.next()? {
                Some(Packet::Accepted { is_resumed, limits }) => break (is_resumed, limits),
                Some(_) => return Err(unexpected()),
                None if stream.read_buf(&mut input.room()).await.map_err(Fault::of_io)? == 0 => {
                    return Err(Fault::hung_up());
                }
                None => {}
            }
        };
        limits.session_expiry_s.take_if(|granted| !identity.is_persistent || *granted >= settings.session_expiry_s);
        let exchange = Exchange::new(version, limits.clone(), settings, Instant::now());
        Ok(Connection {
            url: url.clone(),
            version,
            limits,
            is_resumed,
            handle: Rc::new(Handle { exchange: exchange.into(), waker: Cell::new(None) }),
            stream,
            input,
            is_unflushed: false,
            write_fault: None,
            timer: Box::pin(sleep_until(Instant::now())),
        })
    }

    pub fn client(&self) -> Rc<dyn Client> {
        self.handle.clone()
    }

    /// Cancel-safe. After an error the connection is over.
    pub async fn next(&mut self) -> Result<Incoming, Fault> {
        std::future::poll_fn(|cx| self.poll_next(cx)).await
    }

    fn poll_next(&mut self, cx: &mut Context) -> Poll<Result<Incoming, Fault>> {
        let handle = self.handle.clone();
        let exchange = &mut *handle.exchange.borrow_mut();
        loop {
            let now = Instant::now();
            exchange.transmit(now);
            if self.write_fault.is_none()
                && let Poll::Ready(Err(error)) = self.poll_write(exchange, cx)
            {
                self.write_fault = Some(Fault::of_io(error));
            }
            if let Some(event) = exchange.events.pop_front() {
                return Poll::Ready(Ok(event));
            }
            if let Some(packet) = self.input.next()? {
                exchange.handle_packet(packet, now)?;
                continue;
            }
            let read = pin!(self.stream.read_buf(&mut self.input.room())).poll(cx).map_err(Fault::of_io)?;
            match read {
                Poll::Ready(0) => return Poll::Ready(Err(Fault::hung_up())),
                // The ports get their turns while a large packet comes in.
                Poll::Ready(_) if self.input.is_in_large_packet() => ready!(pin!(tokio::task::yield_now()).poll(cx)),
                Poll::Ready(_) => continue,
                Poll::Pending => self.write_fault.clone().map_or(Ok(()), Err)?,
            }
            exchange.handle_timeout(now)?;
            if exchange.events.is_empty() {
                handle.waker.set(Some(cx.waker().clone()));
                self.timer.as_mut().reset(exchange.next_timeout(now));
                ready!(self.timer.as_mut().poll(cx));
            }
        }
    }

    fn poll_write(&mut self, exchange: &mut Exchange, cx: &mut Context) -> Poll<std::io::Result<()>> {
        while !exchange.output.is_empty() {
            self.is_unflushed = true;
            match ready!(Pin::new(&mut self.stream).poll_write(cx, &exchange.output))? {
                0 => return Poll::Ready(Err(std::io::ErrorKind::WriteZero.into())),
                written => exchange.output.advance(written),
            }
        }
        if self.is_unflushed {
            ready!(Pin::new(&mut self.stream).poll_flush(cx))?;
            self.is_unflushed = false;
            shrink(&mut exchange.output);
            exchange.handle_flush();
        }
        Poll::Ready(Ok(()))
    }
}

/// Gives back the memory that one large packet took.
fn shrink(buffer: &mut BytesMut) {
    if buffer.is_empty() && buffer.try_reclaim(KEPT_OUTPUT_BYTES) {
        *buffer = BytesMut::new();
    }
}

impl Handle {
    fn with<T>(&self, change: impl FnOnce(&mut Exchange) -> T) -> T {
        self.waker.take().into_iter().for_each(Waker::wake);
        change(&mut self.exchange.borrow_mut())
    }
}

impl Client for Handle {
    fn publish(&self, publication: Publication) -> u16 {
        self.with(|exchange| exchange.publish(publication))
    }

    fn subscribe(&self, filter: &str, qos: Qos) -> u16 {
        self.with(|exchange| exchange.subscribe(filter, Some(qos), Instant::now()))
    }

    fn unsubscribe(&self, filter: &str) -> u16 {
        self.with(|exchange| exchange.subscribe(filter, None, Instant::now()))
    }

    fn acknowledge(&self, packet_id: u16) {
        self.with(|exchange| exchange.acknowledge(packet_id, Instant::now()));
    }

    fn disconnect(&self) {
        self.with(Exchange::disconnect);
    }
}
