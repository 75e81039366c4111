//! Fonts, images, batch files and firmware as whole files.

use std::io::Cursor;

use image::{ImageFormat, Rgba, RgbaImage};

use super::super::source::{MAX_FILE_BYTES, in_base64};
use super::modes::Altered;
use super::*;
use crate::protocol::{Code, Nature, Permission, from_hex, to_hex};

fn font(size: u32) -> Vec<u8> {
    let header = [0x4B5A, size, 0, 0x4C, 24, 24].map(u32::to_le_bytes);
    let mut file = header.as_flattened().to_vec();
    file.resize(size as usize, 0);
    file
}

fn font_upload(size: u32) -> Value {
    json!({"font": 7, "data": in_base64::encode(&font(size))})
}

/// The file that the middle packets carried.
pub(super) fn uploaded(run: &Run, code: u16) -> Vec<u8> {
    let packets: Vec<_> = sent(run).into_iter().filter(|packet| packet.0 == code).collect();
    packets[1..packets.len() - 1].iter().flat_map(|(_, content)| content[8..].to_vec()).collect()
}

/// Red, green, blue and clear white, from left to right.
fn stripes(format: ImageFormat, width: u32, height: u32) -> String {
    let colors = [[255, 0, 0, 255], [0, 255, 0, 255], [0, 0, 255, 255], [255, 255, 255, 0]];
    let picture = RgbaImage::from_fn(width, height, |x, _| Rgba(colors[(x * 4 / width) as usize]));
    let mut file = Cursor::new(Vec::new());
    image::DynamicImage::from(picture).write_to(&mut file, format).unwrap();
    in_base64::encode(file.get_ref())
}

fn stored_image(card: &mut DryRun, params: Value) -> image::RgbImage {
    image::load_from_memory(&uploaded(&card.ok("upload_image", params), 0x0604)).unwrap().into_rgb8()
}

#[test]
fn a_font_goes_up_in_chunks_with_progress() {
    let mut card = polled_card();
    let run = card.ok("upload_font", font_upload(300_001));
    assert_eq!(uploaded(&run, 0x0104), font(300_001));
    assert_eq!(run.exchanges.len(), 1 + 1 + 251 + 1);
    assert!(run.exchanges[1..].iter().all(|exchange| exchange.nature == Nature::Once));
    let updates = run.effects.iter().filter(|effect| matches!(effect, Effect::State { group: "transfer", .. }));
    assert_eq!(updates.count(), 101);
    let done =
        json!({"name": "font 7", "sent_bytes": 300_001, "total_bytes": 300_001, "percent": 100, "status": "done"});
    assert_eq!(group(&run.effects, "transfer"), done);
    assert!(run.effects.contains(&Effect::PollSoon("list_fonts")));
    assert_holds(&group(&poll(&mut card), "fonts")["fonts"][2], &json!({"font": 7, "height": 24}));
}

#[test]
fn a_wrong_or_oversized_file_is_refused_before_its_first_packet() {
    let data = |file: &[u8]| json!({"font": 7, "data": in_base64::encode(file)});
    let cases = [
        ("upload_font", data(b"not a font at all"), "lacks the ZK header"),
        ("upload_font", data(&font(500)[..400]), "says 500 bytes, and it has 400"),
        ("upload_font", json!({"font": 7, "data": "%%"}), "not base64"),
        ("upload_font", json!({"font": 7}), "either data or file"),
        ("upload_font", json!({"font": 7, "file": "a.zk"}), "assets_dir"),
        ("upload_firmware", json!({"data": ""}), "empty"),
        ("upload_firmware", json!({"data": in_base64::encode(&font(100))}), "a font, not firmware"),
        ("upload_image", json!({"image": 1, "data": "SUkqAAgA"}), "PNG, JPEG, GIF, WebP or BMP"),
    ];
    for (command, params, cause) in cases {
        let run = card().run(command, params.to_string().as_bytes());
        assert!(run.exchanges.is_empty());
        let error = run.outcome.unwrap_err();
        assert!(error.code.is_refusal() && error.message.contains(cause), "{error}");
    }
    let mut card = card();
    card.ok("upload_font", font_upload(1_300_000));
    let run = card.run("upload_font", font_upload(1_300_000).to_string().as_bytes());
    assert_eq!((codes(&run), run.outcome.unwrap_err().code), (vec![0x0071], Code::TooLong));
}

#[test]
fn after_an_upload_breaks_off_the_card_is_left_alone_until_it_gives_up() {
    let mut card = Altered::losing(polled_card(), |request, _| request.content.starts_with(&2400u32.to_le_bytes()));
    let run = card.run("upload_font", font_upload(6000).to_string().as_bytes());
    assert_holds(&group(&run.effects, "transfer"), &json!({"status": "failed", "sent_bytes": 2400}));
    let error = run.outcome.unwrap_err();
    assert!(error.code == Code::Timeout && error.message.contains("after 2400 of 6000 bytes"), "{error}");
    card.instance.driver.forget();
    assert_eq!(poll(&mut card).iter().find(|effect| matches!(effect, Effect::State { .. })), None);
    card.ok("text", json!({"text": "Hello"}));
    assert_holds(&card.state(), &json!({"text": "Hello", "fonts": [1, 2]}));
}

#[test]
fn only_regular_files_inside_the_assets_folder_are_read() {
    let root = tempfile::tempdir().unwrap();
    let assets = root.path().join("assets");
    std::fs::create_dir_all(assets.join("fonts")).unwrap();
    std::fs::write(assets.join("fonts/a.zk"), font(100)).unwrap();
    std::fs::write(root.path().join("outside.zk"), font(100)).unwrap();
    std::fs::File::create(assets.join("huge")).unwrap().set_len(MAX_FILE_BYTES as u64 + 1).unwrap();
    for (target, link) in [("fonts/a.zk", "inner"), ("../outside.zk", "outer"), ("..", "up")] {
        std::os::unix::fs::symlink(target, assets.join(link)).unwrap();
    }
    rustix::fs::mkfifoat(rustix::fs::CWD, assets.join("pipe"), rustix::fs::Mode::RUSR).unwrap();
    let mut card = card();
    card.instance.profile.borrow_mut().assets_dir = Some(assets);
    for file in ["fonts/a.zk", "inner"] {
        card.ok("upload_font", json!({"font": 7, "file": file}));
    }
    let mut refusal = |file: &str| card.error("upload_font", json!({"font": 7, "file": file})).code;
    for file in ["../outside.zk", "outer", "up/outside.zk", root.path().join("outside.zk").to_str().unwrap()] {
        assert_eq!(refusal(file), Code::NotAllowed, "{file}");
    }
    for file in ["pipe", "fonts", "missing", "a\0b"] {
        assert_eq!(refusal(file), Code::InvalidParameter, "{file}");
    }
    assert_eq!(refusal("huge"), Code::TooLong);
}

#[test]
fn images_of_each_format_arrive_in_the_panels_colours() {
    let [red, green, blue, black, white] = [[255, 0, 0], [0, 255, 0], [0, 0, 255], [0; 3], [255; 3]];
    let mut card = card();
    let mut shown = |format, colors: Value| {
        let params = json!({"image": 1, "data": stripes(format, 360, 40), "width": 36, "colors": colors});
        let picture = stored_image(&mut card, params);
        assert_eq!(picture.dimensions(), (36, 4));
        [4, 13, 22, 31].map(|x| picture[(x, 2)].0)
    };
    assert_eq!(shown(ImageFormat::Png, Value::Null), [red, green, blue, black]);
    assert_eq!(shown(ImageFormat::Jpeg, Value::Null), [red, green, blue, white]);
    assert_eq!(shown(ImageFormat::Gif, Value::Null), [red, green, blue, black]);
    assert_eq!(shown(ImageFormat::WebP, Value::Null), [red, green, blue, black]);
    assert_eq!(shown(ImageFormat::Bmp, json!("dual")), [red, green, black, black]);
    assert_eq!(shown(ImageFormat::Png, json!("mono")), [white, white, white, black]);
    let panel =
        json!({"colors": "mono", "scan": 4, "rows_per_section": 4, "columns_per_section": 8, "route": "z_top_left"});
    card.ok("set_panel", panel);
    card.ok("upload_image", json!({"image": 1, "data": stripes(ImageFormat::Png, 8, 8)}));
    let listed = json!([{"image": 1, "width": 8, "height": 8, "bits_per_pixel": 1}]);
    assert_eq!(card.ok("list_images", json!({})).data()["images"], listed);
}

#[test]
fn an_image_is_fitted_as_asked_and_else_to_the_screen() {
    let mut card = card();
    let data = stripes(ImageFormat::Png, 400, 200);
    assert_eq!(stored_image(&mut card, json!({"image": 1, "data": data})).dimensions(), (64, 32));
    for (fit, corner) in [("contain", [0, 0, 0]), ("cover", [0, 255, 0]), ("stretch", [255, 0, 0])] {
        let picture = stored_image(&mut card, json!({"image": 1, "data": data, "width": 16, "height": 16, "fit": fit}));
        assert_eq!((picture.dimensions(), picture[(0, 0)].0), ((16, 16), corner), "{fit}");
    }
}

#[test]
fn any_proportions_can_be_fitted() {
    let mut random = fastrand::Rng::with_seed(3);
    let mut side = || [1, 2, 3, 7, 50][random.usize(..5)];
    let mut card = card();
    for fit in ["contain", "cover", "stretch"].repeat(30) {
        let (data, size) = (stripes(ImageFormat::Bmp, side(), side()), (side(), side()));
        let params = json!({"image": 1, "data": data, "width": size.0, "height": size.1, "fit": fit});
        assert_eq!(stored_image(&mut card, params).dimensions(), size);
    }
}

#[test]
fn absurd_dimensions_are_refused_from_the_header() {
    let header = [54, 0, 54, 40, 10_000, 10_000, 1 | 24 << 16, 0, 0, 0, 0, 0, 0].map(u32::to_le_bytes);
    let data = in_base64::encode(&[b"BM", header.as_flattened()].concat());
    assert!(card().error("upload_image", json!({"image": 1, "data": data})).message.contains("10000×10000"));
}

#[test]
fn a_batch_is_compiled_to_the_manuals_layout_and_read_back() {
    let mut card = card();
    let commands = json!([
        {"command": "clear"},
        {"command": "brightness", "params": {"percent": 100}},
        {"command": "text", "params": {"text": "合肥"}},
    ]);
    let file = uploaded(&card.ok("upload_batch", json!({"name": "u_On", "commands": commands})), 0x0504);
    let due = "4241 0000 3C000000 00000000 10000000  AAA5 0200 0002 5A55  AAA5 0400 3800 DE03 5A55 \
               AAA5 1400 3802 0000 0000 8000 2000 00000000 0400 BACF B7CA 5A55";
    let due = from_hex(due).unwrap();
    assert_eq!(to_hex(&file), to_hex(&due));
    card.ok("run_batch", json!({"name": "u_On"}));
    assert_holds(&card.state(), &json!({"text": "合肥", "brightness": 990}));
    let read = card.ok("download_batch", json!({"name": "u_On"})).data();
    assert_eq!(read["commands"][1], json!({"command": "set_brightness", "params": {"level": 990}}));
    for key in ["commands", "data"] {
        assert_eq!(uploaded(&card.ok("upload_batch", json!({"name": key, key: read[key]})), 0x0504), file);
    }
}

#[test]
fn a_batch_of_several_chunks_replaces_the_old_only_once_it_is_whole() {
    let batch = |text: &str| {
        let commands = vec![json!({"command": "text", "params": {"text": text}}); 100];
        json!({"name": "a", "commands": commands})
    };
    let mut card = Altered::losing(card(), |request, _| request.code == 0x0504 && request.content.contains(&b'!'));
    card.ok("upload_batch", batch("old"));
    assert_eq!(card.error("upload_batch", batch("lost!")).code, Code::Timeout);
    let last_text = |card: &mut DryRun| {
        card.ok("download_batch", json!({"name": "a"})).data()["commands"][99]["params"]["text"].clone()
    };
    assert_eq!(last_text(&mut card), "old");
    card.ok("upload_batch", batch("new"));
    assert_eq!(last_text(&mut card), "new");
    assert_eq!(card.ok("list_batches", json!({})).data(), json!({"count": 1, "batches": [{"name": "a"}]}));
}

#[test]
fn a_batch_cannot_hold_what_wears_flash_or_needs_maintenance() {
    let listed = |command: &str, params: Value| json!({"name": "a", "commands": [{"command": "clear"}, {"command": command, "params": params}]});
    let ready_made = |item: &str| {
        let item = from_hex(&format!("AAA5 0200 0002 5A55 {item}")).unwrap();
        let header = [0x4142, 16 + item.len() as u32, 0, 16].map(u32::to_le_bytes);
        json!({"name": "a", "data": in_base64::encode(&[header.as_flattened(), &item].concat())})
    };
    let cases = [
        (listed("factory_reset", json!({})), "commands[1]: factory_reset is not allowed in a batch"),
        (listed("run_batch", json!({"name": "a"})), "commands[1]: run_batch is not allowed in a batch"),
        (listed("raw", json!({"hex": "00"})), "commands[1]: raw is not allowed in a batch"),
        (listed("play_countdown", json!({"zone": 1, "save": true})), "commands[1]: save can't be true"),
        (listed("create_zone", json!({"zone": 1, "width": 8, "height": 8, "save": true})), "save can't be true"),
        (listed("change_zone", json!({"zone": 1, "width": 8, "height": 8, "save": true})), "save can't be true"),
        (listed("text", json!({"text": "A", "scroll": true})), "can't scroll"),
        (listed("set_volume", json!({"percent": 101})), "commands[1]: percent must be 0 to 100"),
        (ready_made("AAA5 0200 9800 5A55"), "commands[1]: factory_reset is not allowed in a batch"),
        (ready_made("AAA5 0A00 1603 0100 0000 02000000 5A55"), "commands[1]: save can't be true"),
        (ready_made("AAA5 0900 0002 5A55"), "damaged at byte 24"),
    ];
    for (params, cause) in cases {
        let run = run_offline("upload_batch", &params);
        assert!(run.exchanges.is_empty());
        let error = run.outcome.unwrap_err();
        assert!(error.code == Code::InvalidParameter && error.message.contains(cause), "{error}");
    }
}

#[test]
fn single_packets_are_guarded_at_least_as_their_uploads_are() {
    for row in super::super::packets::rows().iter().filter(|row| row.spec.name != "get_batch_chunk") {
        let is_unchecked = [[0x0096], [0x0504]].iter().any(|codes| row.codes == codes);
        assert!(row.spec.flash, "{}", row.spec.name);
        assert_eq!(row.spec.needs, is_unchecked.then_some(Permission::Maintenance), "{}", row.spec.name);
    }
}

#[test]
fn firmware_goes_up_with_the_crc_of_its_size_and_content() {
    let mut card = card();
    let run = card.ok("upload_firmware", json!({"data": "AQID"}));
    // zlib's crc32 of 03 00 00 00 01 02 03.
    assert_eq!(run.data(), json!({"size_bytes": 3, "crc32": 0x0679_9CECu32}));
    assert_eq!(card.state()["firmware_crc32"], run.data()["crc32"]);
    assert!(run.effects.iter().any(|effect| matches!(effect, Effect::Restarts(_))));
}

#[test]
fn no_order_of_commands_has_the_start_event_stop_the_card() {
    for stopper in [json!({"command": "reboot"}), json!({"command": "power", "params": {"on": false}})] {
        let mut card = card();
        card.ok("upload_batch", json!({"name": "night", "commands": [stopper]}));
        // The manual's example, whose batches needn't exist.
        let run = card.ok("set_start_event", json!({"batches": ["u_On", "u_Off"]}));
        assert_eq!(sent(&run).pop().unwrap(), (0x0401, b"u_On|u_Off\0".to_vec()));
        let writes = card.state()["flash_writes"].clone();
        for (command, params) in [
            ("set_start_event", json!({"batches": ["u_On", "night"]})),
            ("upload_batch", json!({"name": "U_OFF", "commands": [stopper]})),
            ("rename_batch", json!({"name": "night", "new_name": "u_On"})),
        ] {
            assert!(card.error(command, params).message.contains("at every start"), "{command}");
        }
        assert_eq!(card.state()["flash_writes"], writes);
        card.ok("upload_batch", json!({"name": "u_On", "commands": [{"command": "power", "params": {"on": true}}]}));
        card.ok("set_timer_event", json!({"at": "23:00", "batches": ["night"]}));
    }
}
