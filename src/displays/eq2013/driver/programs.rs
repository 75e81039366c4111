//! Switching between the programs that the maker's software has stored on the card.

use schemars::JsonSchema;
use serde::Deserialize;
use serde_json::json;

use super::{Eq2013, frame};
use crate::protocol::standard::SCREEN;
use crate::protocol::{Command, Cx, Nature, Outcome, Spec};

pub const PREVIOUS: u16 = 801;
pub const NEXT: u16 = 802;

/// None where text shows, or it isn't known which program does.
pub fn report(cx: &Cx<Eq2013>, program: Option<u16>) {
    cx.set_state("program", json!({"program": program}));
}

async fn switch(cx: &Cx<Eq2013>, choice: u16) -> Outcome {
    // Where a step leads depends on how many programs the card has, which can't be asked.
    let is_step = matches!(choice, PREVIOUS | NEXT);
    let nature = if is_step { Nature::Once } else { Nature::Idempotent };
    let bytes = format!("##{:03}{choice:04}@", cx.address()).into_bytes();
    cx.exchange(frame::exchange(bytes, nature, cx.replies())).await?;
    cx.driver().panel.plays_program = true;
    report(cx, (!is_step).then_some(choice));
    Ok(None)
}

/// Plays a stored program, in place of the standing text and zones.
#[derive(Deserialize, JsonSchema)]
pub struct SelectProgram {
    #[schemars(range(min = 1, max = 99))]
    program: u16,
}

impl Command<Eq2013> for SelectProgram {
    const SPEC: Spec = Spec::standing("select_program").main("program");

    fn target(&self) -> String {
        SCREEN.into()
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        switch(&cx, self.program).await
    }
}

/// Plays the next stored program.
#[derive(Deserialize, JsonSchema)]
pub struct NextProgram {}

impl Command<Eq2013> for NextProgram {
    const SPEC: Spec = Spec::one_shot("next_program").draws();

    fn ends(&self) -> Vec<String> {
        vec![SCREEN.into()]
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        switch(&cx, NEXT).await
    }
}

/// Plays the previous stored program.
#[derive(Deserialize, JsonSchema)]
pub struct PreviousProgram {}

impl Command<Eq2013> for PreviousProgram {
    const SPEC: Spec = Spec::one_shot("previous_program").draws();

    fn ends(&self) -> Vec<String> {
        vec![SCREEN.into()]
    }

    async fn run(self, cx: Cx<Eq2013>) -> Outcome {
        switch(&cx, PREVIOUS).await
    }
}
