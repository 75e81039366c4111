//! MQTT over WebSocket: binary messages carry the bytes, with no regard to where a packet ends.

use std::io;
use std::pin::Pin;
use std::task::{Context, Poll, ready};

use bytes::Bytes;
use futures_util::{SinkExt, StreamExt};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{ClientRequestBuilder, Error, Message};
use tokio_tungstenite::{WebSocketStream, client_async_with_config};

use super::packet::MAX_PACKET_BYTES;
use super::transport::Stream;
use crate::config::BrokerUrl;

/// Some brokers limit the size of a frame.
const FRAME_BYTES: usize = 16 * 1024;

pub(super) async fn handshake(stream: Stream, url: &BrokerUrl) -> Result<Stream, String> {
    let uri = url.to_string().parse().map_err(|error| format!("{url} is no valid address: {error}"))?;
    let request = ClientRequestBuilder::new(uri).with_sub_protocol("mqtt");
    let largest = Some(MAX_PACKET_BYTES as usize);
    let limits = WebSocketConfig::default().read_buffer_size(FRAME_BYTES).max_message_size(largest);
    match client_async_with_config(request, stream, Some(limits.max_frame_size(largest))).await {
        Ok((socket, _)) => Ok(Box::new(WebSocket { socket, unread: Bytes::new() })),
        Err(Error::Http(answer)) => Err(format!("the server answers {}; check the path of the URL", answer.status())),
        Err(error) => Err(format!("{error}; check that this port is for WebSocket, and whether it needs wss://")),
    }
}

struct WebSocket {
    socket: WebSocketStream<Stream>,
    unread: Bytes,
}

fn as_io(error: Error) -> io::Error {
    match error {
        Error::Io(error) => error,
        other => io::Error::new(io::ErrorKind::ConnectionAborted, other),
    }
}

impl AsyncRead for WebSocket {
    fn poll_read(mut self: Pin<&mut Self>, cx: &mut Context, buffer: &mut ReadBuf) -> Poll<io::Result<()>> {
        while self.unread.is_empty() {
            match ready!(self.socket.poll_next_unpin(cx)).transpose().map_err(as_io)? {
                Some(Message::Binary(bytes)) => self.unread = bytes,
                Some(Message::Close(_)) | None => return Poll::Ready(Ok(())),
                Some(_) => {}
            }
        }
        let length = self.unread.len().min(buffer.remaining());
        buffer.put_slice(&self.unread.split_to(length));
        Poll::Ready(Ok(()))
    }
}

impl AsyncWrite for WebSocket {
    fn poll_write(mut self: Pin<&mut Self>, cx: &mut Context, bytes: &[u8]) -> Poll<io::Result<usize>> {
        ready!(self.socket.poll_ready_unpin(cx)).map_err(as_io)?;
        let frame = &bytes[..bytes.len().min(FRAME_BYTES)];
        self.socket.start_send_unpin(Message::Binary(Bytes::copy_from_slice(frame))).map_err(as_io)?;
        Poll::Ready(Ok(frame.len()))
    }

    fn poll_flush(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.socket.poll_flush_unpin(cx).map_err(as_io)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, cx: &mut Context) -> Poll<io::Result<()>> {
        self.socket.poll_close_unpin(cx).map_err(as_io)
    }
}
