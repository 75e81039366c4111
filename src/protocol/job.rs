//! A running command, stepped by hand. `async` is only its notation: there is no runtime, and the
//! caller decides what each step costs in time.

use std::any::Any;
use std::cell::RefCell;
use std::rc::Rc;
use std::task::{Context, Poll, Waker};
use std::time::{Duration, Instant};

use super::command::Running;
use super::context::{AnyCx, Mailbox};
use super::{CheckedCommand, Effect, Error, Exchange, Instance, Outcome, Purpose};

/// The time, as a job is told it.
#[derive(Clone, Copy)]
pub struct Moment {
    pub now: Instant,
    /// The host's local time, if it can be trusted. Only ever shown or set, never waited on.
    pub local_time: fn() -> Option<jiff::civil::DateTime>,
    pub clock: Clock,
}

/// The host's wall clock, which may be set at any time.
#[derive(Clone, Copy)]
pub struct Clock {
    pub time: jiff::Timestamp,
    /// The host's time zone, unless its clock has yet to be set.
    pub zone: fn() -> Option<jiff::tz::TimeZone>,
}

impl Clock {
    /// The local time at which the current second or minute began.
    pub fn local_time(&self, step: Duration) -> Option<jiff::civil::DateTime> {
        let seconds = self.time.as_second();
        let start = jiff::Timestamp::from_second(seconds - seconds.rem_euclid(step.as_secs().max(1) as i64)).ok()?;
        Some((self.zone)()?.to_datetime(start))
    }
}

impl Moment {
    /// When the wall clock's next second begins.
    pub fn next_second(&self) -> Instant {
        self.now + Duration::from_secs(1)
            - Duration::from_nanos(self.clock.time.subsec_nanosecond().unsigned_abs().into())
    }

    /// A moment on a host that doesn't know the date.
    pub fn undated(now: Instant) -> Self {
        Moment { now, local_time: || None, clock: Clock { time: jiff::Timestamp::UNIX_EPOCH, zone: || None } }
    }
}

pub type Work = Box<dyn FnOnce() -> Box<dyn Any + Send> + Send>;

/// What a job needs next.
pub enum Step {
    Exchange(Exchange),
    Sleep(Duration),
    Work(Work),
    Done(Outcome),
}

/// What came of a [`Step`].
pub enum Answer {
    Exchanged(Result<Option<Vec<u8>>, Error>),
    Slept,
    Worked(Box<dyn Any + Send>),
}

pub struct Job {
    running: Running,
    mailbox: Rc<RefCell<Mailbox>>,
}

impl Job {
    /// Runs a command up to its first step.
    pub fn start(instance: &Instance, checked: &CheckedCommand, purpose: Purpose, moment: Moment) -> (Job, Step) {
        let mailbox = Mailbox::new(moment);
        let cx = AnyCx {
            instance: instance.clone(),
            mailbox: mailbox.clone(),
            purpose,
            strict: checked.strict,
            text: checked.text.clone(),
            params: checked.params.clone(),
        };
        let running =
            (checked.entry.start)(&checked.params, cx).unwrap_or_else(|error| Box::pin(std::future::ready(Err(error))));
        let mut job = Job { running, mailbox };
        let step = job.advance();
        (job, step)
    }

    /// Finds the errors and the warnings that a command has before it needs the device, and changes nothing.
    pub fn try_out(instance: &Instance, checked: &CheckedCommand, moment: Moment) -> Result<Vec<String>, Error> {
        match Job::start(&instance.for_trial(), checked, Purpose::Offline, moment) {
            (_, Step::Done(Err(error))) if error.code.is_refusal() => Err(error),
            (mut job, _) => Ok(job.take_effects().into_iter().filter_map(Effect::into_warning).collect()),
        }
    }

    /// Goes on to the next step. Not to be called after [`Step::Done`].
    pub fn resume(&mut self, answer: Answer, moment: Moment) -> Step {
        let mut mailbox = self.mailbox.borrow_mut();
        mailbox.answer = Some(answer);
        mailbox.moment = moment;
        drop(mailbox);
        self.advance()
    }

    pub fn take_effects(&mut self) -> Vec<Effect> {
        std::mem::take(&mut self.mailbox.borrow_mut().effects)
    }

    fn advance(&mut self) -> Step {
        match self.running.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            Poll::Ready(outcome) => Step::Done(outcome),
            Poll::Pending => self.mailbox.borrow_mut().step.take().expect("a command awaits only its Cx"),
        }
    }
}
