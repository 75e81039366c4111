//! The commands that are one frame and one reply. Each is declared once, in its chapter's
//! [`requests!`] table, and its schema, its bytes and their decoding follow from that.

use binrw::BinRead;
use schemars::JsonSchema;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::codec::{Pack, Unpack, text_rules};
use super::fields::Encoding;
use super::frame::MAX_CONTENT_BYTES;
use super::link::{self, Packet};
use super::{Card, Fontcard, settings};
use crate::charset::Charset;
use crate::protocol::color::Color;
use crate::protocol::{Code, Command, Entry, Error, Kind, Outcome, Rect, Spec};

/// Declares requests as `Type { fields } = code, spec => Reply;` and lists them in `rows()`.
///
/// `as "group"` after the reply publishes a query's answer, or a setter's parameters, as state.
/// `, hooks` says that the type has its own `impl Hooks`.
macro_rules! requests {
    ($(
        $(#[$($attribute:tt)*])*
        $name:ident { $($fields:tt)* } = $($code:literal)|+, $spec:expr
            => $reply:ty $(as $group:literal)? $(, $hooks:ident)?;
    )*) => {
        $(
            #[derive(serde::Serialize, serde::Deserialize, schemars::JsonSchema, binrw::BinRead, binrw::BinWrite)]
            $(#[$($attribute)*])*
            pub struct $name { $($fields)* }

            impl super::request::Declared for $name {
                type Reply = $reply;
                const CODES: &[u16] = &[$($code),+];
                const DECLARATION: crate::protocol::Spec = $spec;
                $(const GROUP: Option<&str> = Some($group);)?
            }

            requests!(@hooks $name $($hooks)?);
        )*

        pub fn rows() -> Vec<super::request::Row> {
            vec![$(super::request::Row::of::<$name>()),*]
        }
    };
    (@hooks $name:ident) => { impl super::request::Hooks for $name {} };
    (@hooks $name:ident hooks) => {};
}
pub(super) use requests;

pub trait Declared: Serialize + DeserializeOwned + JsonSchema + Pack + Unpack + 'static {
    type Reply: Serialize + Unpack;
    /// One code, or one for each timer.
    const CODES: &[u16];
    const DECLARATION: Spec;
    const GROUP: Option<&str> = None;
}

/// What a request does besides its frame.
pub trait Hooks: Declared {
    /// As [`Command::target`].
    fn sets(&self) -> String {
        Self::DECLARATION.name.into()
    }

    /// As [`Command::ends`].
    fn undoes(&self) -> Vec<String> {
        Vec::new()
    }

    /// As [`Command::area`].
    fn covers(&self) -> Option<Rect> {
        None
    }

    /// Whether this call writes flash, though others of its kind don't.
    fn saves(&self) -> bool {
        false
    }

    /// Which of the codes it is sent with, from 1.
    fn timer(&self) -> u8 {
        1
    }

    /// The user's text in it, and the encoding asked for.
    fn wording(&self) -> Option<(&str, Option<Encoding>)> {
        None
    }

    /// The user's colour in it, which may need a warning.
    fn color(&self) -> Option<Color> {
        None
    }

    /// Refuses what the schema can't, and fills in what the user left to us.
    fn complete(&mut self, _cx: &Card) -> Result<(), Error> {
        Ok(())
    }

    /// Runs first when the request is sent, but not when it is compiled into a batch file.
    fn before(&mut self, _cx: &Card) -> impl Future<Output = Result<(), Error>> {
        std::future::ready(Ok(()))
    }

    /// Removes from a reply what the agent has changed on the card for its own purposes, such as the brightness marker.
    fn correct(&self, _cx: &Card, _reply: &mut Self::Reply) {}

    /// Runs once the card has taken the frame; `answer` is absent where it can't reply.
    fn after(&self, _cx: &Card, _answer: Option<&Answer<Self::Reply>>) {}

    /// Turns an error number that is really an answer, rather than a failure, into the result's `data`.
    fn data_of_refusal(&self, _cx: &Card, _number: u32) -> Option<Value> {
        None
    }

    fn data(answer: &Answer<Self::Reply>) -> Value {
        json!(answer.reply)
    }
}

pub struct Answer<T> {
    /// The address of the card that answered.
    pub source: u16,
    pub reply: T,
}

/// A reply that holds only its result.
#[derive(Serialize, BinRead)]
pub struct Done;

fn charset_for<R: Hooks>(request: &R, cx: &Card) -> Charset {
    let asked_for = request.wording().and_then(|(_, encoding)| encoding);
    asked_for.map_or_else(|| cx.driver().charset(), Encoding::charset)
}

/// A request's code and content, with warnings for what its text and its colour lost.
pub fn compile<R: Hooks>(request: &R, cx: &Card) -> Result<Packet, Error> {
    let charset = charset_for(request, cx);
    if let Some((text, _)) = request.wording() {
        cx.encode_text(text, text_rules(charset))?;
    }
    if let Some(warning) = request.color().and_then(|color| super::pens::color_warning(cx, color)) {
        cx.warn(warning);
    }
    let content = request.pack(charset)?;
    if content.len() > MAX_CONTENT_BYTES {
        return Err(Error::too_long("the frame's content", content.len(), MAX_CONTENT_BYTES, "bytes"));
    }
    Ok(Packet {
        code: R::CODES[usize::from(request.timer() - 1)],
        content,
        is_query: R::DECLARATION.kind == Kind::Query,
        writes_flash: R::DECLARATION.flash || request.saves(),
    })
}

async fn transact<R: Hooks>(cx: &Card, request: &R) -> Result<Option<Answer<R::Reply>>, Error> {
    let answer = match link::send(cx, compile(request, cx)?).await? {
        Some(Answer { source, reply }) => {
            let mut reply = Unpack::unpack(&reply, cx.driver().charset())?;
            request.correct(cx, &mut reply);
            Some(Answer { source, reply })
        }
        None => None,
    };
    if let Some(group) = R::GROUP {
        match &answer {
            _ if R::DECLARATION.kind != Kind::Query => cx.set_state(group, json!(request)),
            Some(answer) => cx.set_state(group, R::data(answer)),
            None => {}
        }
    }
    request.after(cx, answer.as_ref());
    Ok(answer)
}

/// Sends a request as a step of a larger job.
pub async fn tell<R: Hooks>(cx: &Card, request: R) -> Result<(), Error> {
    transact(cx, &request).await.map(drop)
}

/// Asks a query as a step of a larger job.
pub async fn ask<R: Hooks>(cx: &Card, query: R) -> Result<R::Reply, Error> {
    let answer = transact(cx, &query).await?;
    Ok(answer.ok_or_else(|| Error::new(Code::DeviceError, "the card left a query unanswered"))?.reply)
}

/// Turns the card's refusal into nothing, where it has one of these numbers.
pub fn unless_refused<T>(numbers: &[u32], result: Result<T, Error>) -> Result<Option<T>, Error> {
    match result {
        Err(error) if error.device_code.is_some_and(|number| numbers.contains(&number)) => Ok(None),
        other => other.map(Some),
    }
}

impl<R: Hooks> Command<Fontcard> for R {
    const SPEC: Spec = R::DECLARATION;

    fn target(&self) -> String {
        self.sets()
    }

    fn ends(&self) -> Vec<String> {
        self.undoes()
    }

    fn area(&self) -> Option<Rect> {
        self.covers()
    }

    fn writes_flash(&self) -> bool {
        self.saves()
    }

    async fn run(mut self, cx: Card) -> Outcome {
        if link::skips_poll(&cx) {
            return Ok(None);
        }
        if let Some((text, None)) = self.wording() {
            settings::learn_locale_for(&cx, text).await?;
        }
        self.before(&cx).await?;
        self.complete(&cx)?;
        let data = match transact(&cx, &self).await {
            Ok(answer) => answer.as_ref().map(R::data),
            Err(error) => Some(error.device_code.and_then(|number| self.data_of_refusal(&cx, number)).ok_or(error)?),
        };
        Ok(data.filter(|data| !data.is_null()))
    }
}

/// The parameters that a content stands for, and the content that they give back.
type Reading = (Value, Vec<u8>);

/// A request with its type erased.
pub struct Row {
    pub spec: Spec,
    pub codes: &'static [u16],
    pub entry: fn() -> Entry,
    pub read_request: fn(&[u8], Charset) -> Result<Reading, Error>,
    pub read_reply: fn(Answer<&[u8]>) -> Result<Value, Error>,
    pub compile: fn(&Value, &Card) -> Result<Packet, Error>,
}

pub fn parse<R: DeserializeOwned>(params: &Value) -> Result<R, Error> {
    R::deserialize(params).map_err(|error| Error::invalid(error.to_string()))
}

impl Row {
    pub fn of<R: Hooks>() -> Self {
        Row {
            spec: R::DECLARATION,
            codes: R::CODES,
            entry: Entry::of::<Fontcard, R>,
            read_request: |content, charset| {
                let request = R::unpack(content, charset)?;
                Ok((json!(request), request.pack(charset)?))
            },
            read_reply: |Answer { source, reply }| {
                Ok(R::data(&Answer { source, reply: Unpack::unpack(reply, Charset::Gbk)? }))
            },
            compile: |params, cx| {
                let mut request = parse::<R>(params)?;
                request.complete(cx)?;
                compile(&request, cx)
            },
        }
    }
}
