//! The font card's checks. They use native commands, so that each shows one behaviour of the card.

use anyhow::{Context, bail, ensure};
use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::{Value, json};

use super::session::{Finding, Session};
use crate::protocol::{Effect, Rect};
use crate::sim::Picture;

/// About 33 dots a second, at which a moving word is easily read.
const GOOD_MS_PER_DOT: u64 = 30;
const USUAL_SLOWNESS: u64 = 3;
const SPARE_IMAGE: u16 = 999;
const NO_SUCH_ZONE: u32 = 38;
/// The room that two letters take.
const SMALLEST_SIDE: u32 = 16;

/// The part of the screen that the checks use.
#[derive(Clone, Copy)]
struct Canvas {
    area: Rect,
    /// The card has told that no zone plays anywhere.
    is_alone: bool,
    /// Zones play over all the room that there is.
    is_covered: bool,
}

impl Canvas {
    /// These parameters, with the whole canvas as their box.
    fn whole(self, mut params: Value) -> Value {
        let Rect { x, y, width, height } = self.area;
        for (key, dots) in [("x", x), ("y", y), ("width", width), ("height", height)] {
            params[key] = dots.into();
        }
        params
    }

    /// Asks a question. If the user's own zones may be playing, it adds that those should be ignored.
    async fn ask(self, session: &mut Session, name: &str, question: &str) -> anyhow::Result<bool> {
        let aside = if self.is_alone { "" } else { " Leave aside what the sign played before the test." };
        session.ask(name, &format!("{question}{aside}")).await
    }

    fn need_room(self) -> anyhow::Result<()> {
        ensure!(!self.is_covered, "the card's zones leave no room for it; delete one with delete_zone");
        Ok(())
    }
}

pub async fn run(session: &mut Session) -> anyhow::Result<()> {
    let canvas = prepare(session).await?;
    session.check("text erases its box", async |session| erases_box(session, canvas).await).await;
    session.check("a zone that exists", async |session| zone_exists(session, canvas).await).await;
    session.check("scrolling", async |session| speed(session, canvas).await).await;
    session.check("a playing zone", async |session| hides_text(session, canvas).await).await;
    session.check("blinking", async |session| blinking(session, canvas).await).await;
    session.check("image palettes", async |session| palettes(session, canvas).await).await;
    session.check("brightness read back", brightness).await;
    session.check("standby", standby).await;
    Ok(())
}

/// Makes contact, wakes the card, and blanks it.
async fn prepare(session: &mut Session) -> anyhow::Result<Canvas> {
    let mut size = json!({"width": session.setting("width"), "height": session.setting("height")});
    if session.replies() {
        crc(session).await?;
        let status = session.run("get_status", json!({})).await?;
        ensure!(status["silent"] != true, "the card is in silent mode; end that with set_silent_mode");
        if status["standby"] == true {
            session.undo_with("power", json!({"on": false}));
            session.run("power", json!({"on": true})).await?;
        }
        if let Ok(version) = session.run("get_version", json!({})).await {
            session.found("version", &version.to_string());
        }
        if size["width"].is_null() {
            size = session.run("get_screen_size", json!({})).await.unwrap_or(size);
        }
        // This ends a scrolling text that the agent has left, which would hide the checks.
        session.run("text", json!({"text": ""})).await?;
        if let Ok(brush) = session.run("get_brush_color", json!({})).await {
            session.undo_with("set_brush_color", brush);
        }
    } else {
        // Without replies the agent can't find out whether the CRC is taken, and every card does without.
        session.settle("crc", false)?;
    }
    let canvas = find_canvas(session, rect(&size).unwrap_or(Rect { x: 0, y: 0, width: 128, height: 32 })).await;
    session.run("set_brush_color", json!({"color": "black"})).await?;
    session.undo_with("fill_rectangle", canvas.whole(json!({})));
    blank(session, canvas).await?;
    Ok(canvas)
}

fn rect(params: &Value) -> Option<Rect> {
    let [x, y, width, height] = ["x", "y", "width", "height"].map(|key| params[key].as_u64().map(|dots| dots as u32));
    Some(Rect { x: x.unwrap_or(0), y: y.unwrap_or(0), width: width?, height: height? })
}

/// The largest part of the screen in which no zone plays.
async fn find_canvas(session: &mut Session, screen: Rect) -> Canvas {
    let Ok(listed) = session.run("list_zones", json!({})).await else {
        return Canvas { area: screen, is_alone: false, is_covered: false };
    };
    let zones = listed["zones"].as_array().into_iter().flatten();
    let playing: Vec<_> = zones.filter(|zone| zone["programs"] != json!([])).filter_map(rect).collect();
    let has_room = |part: &Rect| part.width >= SMALLEST_SIDE && part.height >= SMALLEST_SIDE.min(screen.height);
    let free = screen.without(playing.clone()).into_iter().filter(has_room).max_by_key(|part| part.width * part.height);
    Canvas {
        area: free.unwrap_or(screen),
        is_alone: playing.is_empty(),
        is_covered: free.is_none() && !playing.is_empty(),
    }
}

/// Unlike `clear`, this ends nobody's programs.
async fn blank(session: &mut Session, canvas: Canvas) -> anyhow::Result<()> {
    session.run("fill_rectangle", canvas.whole(json!({}))).await?;
    Ok(())
}

/// The driver finds this out by itself, and says so in the state.
async fn crc(session: &mut Session) -> anyhow::Result<()> {
    session.try_key("crc", true)?;
    if let Err(error) = session.run("get_address", json!({})).await
        && session.reply_time.is_none()
    {
        bail!(
            "{error}, with or without a CRC; check its power, that it is not in standby, the cable, the rate and the address"
        );
    }
    let is_refused = |effect: &Effect| matches!(effect, Effect::State { values, .. } if values["crc"] == false);
    let takes_crc = !session.effects.iter().any(is_refused);
    session.found("requests with a CRC", if takes_crc { "taken" } else { "not taken" });
    session.settle("crc", takes_crc)
}

async fn erases_box(session: &mut Session, canvas: Canvas) -> Finding {
    canvas.need_room()?;
    session.run("draw_text", canvas.whole(json!({"text": "AA"}))).await?;
    let shows = canvas.ask(session, "shows_text", "Does the sign read AA?").await?;
    ensure!(shows, "the text doesn't show; a zone may be playing over it, or the brightness may be 0");
    session.run("draw_text", canvas.whole(json!({"text": "B"}))).await?;
    let erases = canvas.ask(session, "erases_box", "Does the sign read only B?").await?;
    if !erases && !canvas.is_alone {
        // The user may have seen something other than a rest of the AA. So draw the B afresh, and ask whether anything
        // went.
        blank(session, canvas).await?;
        session.run("draw_text", canvas.whole(json!({"text": "B"}))).await?;
        let has_changed = session.ask("rest_gone", "Has something beside the B gone just now?").await?;
        ensure!(has_changed, "what shows beside the B isn't a rest of the AA");
    }
    session.settle("clear_before_text", !erases)?;
    Ok(if erases { "yes" } else { "no, so the screen must be cleared first" }.into())
}

/// Makes a zone over the whole canvas, with a number that none of the user's has.
async fn make_zone(session: &mut Session, canvas: Canvas, save: bool) -> anyhow::Result<u16> {
    session.need_replies()?;
    for zone in [3, 2, 1, 4, 5, 6, 7, 8] {
        if session
            .run("get_zone", json!({"zone": zone}))
            .await
            .is_err_and(|error| error.device_code == Some(NO_SUCH_ZONE))
        {
            session.undo_with("delete_zone", json!({"zone": zone}));
            session.run("create_zone", canvas.whole(json!({"zone": zone, "replace": false, "save": save}))).await?;
            return Ok(zone);
        }
    }
    bail!("the card reports no zone from 1 to 8 as free")
}

async fn zone_exists(session: &mut Session, canvas: Canvas) -> Finding {
    session.try_key("zone_exists_error", 8)?;
    let zone = make_zone(session, canvas, false).await?;
    let Err(error) = session.run("create_zone", canvas.whole(json!({"zone": zone, "replace": false}))).await else {
        return Ok("the card replaces it without an error".into());
    };
    let number = error.device_code.ok_or(error)?;
    session.settle("zone_exists_error", number)?;
    Ok(format!("the card refuses it with error {number}"))
}

/// The card's own figure for one pass gives a first choice, and the viewer has the last word.
async fn speed(session: &mut Session, canvas: Canvas) -> Finding {
    const PROBE_SLOWNESS: u64 = 10;
    let zone = make_zone(session, canvas, false).await?;
    let entering = |slowness: u64| json!({"zone": zone, "text": "Hi", "entry": "move_left", "entry_slowness": slowness, "hold_s": 0});
    let mut once = entering(PROBE_SLOWNESS);
    once["times"] = 1.into();
    session.run("play_text", once).await?;
    let progress = session.run("get_zone_progress", json!({"zone": zone})).await.unwrap_or_default();
    let pass_ms = progress["total_ms"].as_u64().filter(|total| *total > 0);
    let fitting = |pass_ms: u64| {
        ((GOOD_MS_PER_DOT * u64::from(canvas.area.width) * PROBE_SLOWNESS + pass_ms / 2) / pass_ms).clamp(1, 200)
    };
    let mut slowness = pass_ms.map_or(USUAL_SLOWNESS, fitting);
    for _ in 0..5 {
        session.run("play_text", entering(slowness)).await?;
        if canvas.ask(session, "pace", "Does the text move at a pace that is easy to read?").await? {
            session.settle("slowness", slowness)?;
            let figure = pass_ms.map(|pass_ms| {
                format!("; at {PROBE_SLOWNESS}, {} dots take {pass_ms} ms by the card's account", canvas.area.width)
            });
            return Ok(format!("a slowness of {slowness} reads well{}", figure.unwrap_or_default()));
        }
        slowness = if session.ask("too_fast", "Is it too fast?").await? { slowness * 2 } else { slowness.div_ceil(2) };
    }
    bail!("none of five speeds read well")
}

async fn hides_text(session: &mut Session, canvas: Canvas) -> Finding {
    let save = session.may_write_flash;
    let zone = make_zone(session, canvas, save).await?;
    session.run("play_text", json!({"zone": zone, "text": "ZZ", "save": save})).await?;
    session.run("draw_text", canvas.whole(json!({"text": "TT"}))).await?;
    let shows = canvas.ask(session, "over_zone", "Does the sign read TT, and stay so for fifteen seconds?").await?;
    let kind = if save { "a saved zone" } else { "a temporary zone (--flash tries a saved one)" };
    Ok(match shows {
        true => format!("immediate text shows over {kind}"),
        false => format!("{kind} hides immediate text, so keep zones away from where text and notices show"),
    })
}

/// Only pictures can blink, and a QR code is a picture that needs no upload.
async fn blinking(session: &mut Session, canvas: Canvas) -> Finding {
    let zone = make_zone(session, canvas, false).await?;
    let code = json!({"zone": zone, "text": "1", "hold_s": 0, "blink": true, "blink_times": 1000, "blink_s": 0.5});
    session.run("play_qr_code", code).await?;
    let blinks = session.ask("blinks", "Does a square pattern blink on the sign?").await?;
    Ok(if blinks { "it works" } else { "it doesn't work" }.into())
}

async fn palettes(session: &mut Session, canvas: Canvas) -> Finding {
    ensure!(session.may_write_flash, "an upload writes flash, which needs --flash");
    session.need_replies()?;
    canvas.need_room()?;
    let image = SPARE_IMAGE;
    ensure!(session.run("image_exists", json!({"image": image})).await?["exists"] == false, "image {image} is in use");
    let mut picture = Picture::new(16, 16, [0; 3]);
    picture.fill(0, 0, 16, 8, [255, 0, 0]);
    let upload = json!({"image": image, "data": BASE64_STANDARD.encode(picture.to_png())});
    session.undo_with("delete_image", json!({"image": image}));
    for (with_palette, name) in [(true, "palette"), (false, "no_palette")] {
        session.try_key("image_palette", with_palette)?;
        blank(session, canvas).await?;
        match session.run("upload_image", upload.clone()).await {
            Err(error) if error.device_code.is_some() => continue,
            uploaded => uploaded?,
        };
        session.run("draw_image", canvas.whole(json!({"image": image}))).await?;
        let question = "Is only one block lit, red on a colour sign, and twice as wide as high?";
        if canvas.ask(session, name, question).await? {
            session.settle("image_palette", with_palette)?;
            return Ok(if with_palette { "they work" } else { "they don't work, but 24 bits do" }.into());
        }
    }
    bail!("the image showed neither with a palette nor without")
}

async fn brightness(session: &mut Session) -> Finding {
    session.need_replies()?;
    ensure!(session.setting("read_brightness") == true, "with read_brightness = false it couldn't be put back");
    let before = session.run("get_brightness", json!({})).await;
    if before.as_ref().is_err_and(|error| error.device_code.is_some()) {
        session.settle("read_brightness", false)?;
    }
    let before = before?["level"].as_u64().context("the card gave no level")?;
    // A card that always tells its default can't be put back to any other level.
    if session.run("get_default_brightness", json!({})).await.map_or(true, |default| default["level"] == before) {
        let question = "Has the brightness been left alone since the sign was switched on?";
        let is_untouched = session.ask("same_brightness", question).await?;
        ensure!(is_untouched, "the card tells its default, so it couldn't be put back; switch the sign off and on");
    }
    // An odd level, which a card with coarser steps would round.
    let level = if before == 437 { 563 } else { 437 };
    session.undo_with("set_brightness", json!({"level": before}));
    session.run("set_brightness", json!({"level": level})).await?;
    let read = session.run("get_brightness", json!({})).await?["level"].take();
    session.settle("read_brightness", read == level)?;
    Ok(format!("{level} was set, and {read} was read"))
}

async fn standby(session: &mut Session) -> Finding {
    session.need_replies()?;
    session.undo_with("power", json!({"on": true}));
    session.run("power", json!({"on": false})).await?;
    session.run("get_status", json!({})).await?;
    Ok(match session.reply_time {
        Some(_) => "the card answers meanwhile",
        None => "the card says nothing meanwhile, so an outage in standby can't be seen",
    }
    .into())
}
