use super::*;
use crate::charset::Rules;
use crate::protocol::Span;

/// Eight narrow characters by four rows, which can't scroll.
fn small() -> Geometry {
    Geometry::grid(4, 4, Rules::GB2312)
}

fn rows(text: &str) -> Vec<String> {
    lay_out(&[vec![Field::plain(text)]], &small(), Options::default(), 0).unwrap().shown.lines
}

#[test]
fn a_number_keeps_its_sign_its_groups_and_where_it_can_its_unit() {
    for (text, lines) in [
        ("Now is -12.5", &["Now is", "-12.5"][..]),
        ("Use 120 kWh", &["Use", "120 kWh"]),
        ("Use 123456 kWh", &["Use", "123456", "kWh"]),
        ("Sum 12 345", &["Sum", "12 345"]),
        ("Only $ 15", &["Only", "$ 15"]),
        ("Take 1 1/2", &["Take", "1 1/2"]),
        ("At 10:30-12", &["At", "10:30-12"]),
        ("Code:A123456", &["Code:A", "123456"]),
        ("还剩下12个", &["还剩下", "12个"]),
        ("Only 2 is", &["Only 2", "is"]),
    ] {
        assert_eq!(rows(text), lines);
    }
}

#[test]
fn a_chinese_number_is_not_split_but_a_list_of_numerals_is() {
    let options = Options { overflow: Overflow::Page, ..Options::default() };
    let refusal = lay_out(&[vec![Field::plain("电量三千五百二十度")]], &small(), options, 0).unwrap_err();
    assert!(refusal.message.starts_with("三千五百二十 is wider"), "{}", refusal.message);
    assert_eq!(rows("一二三四五六"), ["一二三四", "五六"]);
}

#[test]
fn chinese_breaks_between_characters_but_not_before_a_comma() {
    assert_eq!(rows("车位已满，请绕行"), ["车位已", "满，请绕", "行"]);
}

#[test]
fn a_number_wider_than_a_row_scrolls_or_is_refused() {
    let text = [vec![Field::plain("No 123456789")]];
    let options = Options { overflow: Overflow::Page, ..Options::default() };
    assert!(lay_out(&text, &small(), options, 0).unwrap_err().message.starts_with("123456789 is wider"));
    let scrolling = Some(Scrolling { max_bytes: 100, speed: 1.0, distance: 8 });
    assert!(lay_out(&text, &Geometry { scrolling, ..small() }, options, 0).unwrap().scrolls());
}

#[test]
fn line_breaks_that_scrolling_loses_are_reported() {
    let scrolling = Some(Scrolling { max_bytes: 100, speed: 1.0, distance: 8 });
    let layout =
        lay_out(&[vec![Field::plain("a\nb\nc\nd\ne")]], &Geometry { scrolling, ..small() }, Options::default(), 0);
    let Layout { shown, warnings, .. } = layout.unwrap();
    assert!(shown.lines == ["a b c d e"] && warnings[0].contains("line breaks"));
}

#[test]
fn a_field_stays_put_when_its_neighbours_change() {
    let field = |text: &str, align| Field { spans: vec![Span { text: text.into(), color: None }], align };
    let places = |texts: [&str; 3]| {
        let line = vec![field(texts[0], None), field(texts[1], None), field(texts[2], Some(Align::Right))];
        let layout = lay_out(&[line], &Geometry::grid(9, 4, Rules::GB2312), Options::default(), 0).unwrap();
        layout.rows.iter().map(|row| row.pieces.iter().map(|piece| piece.x).collect()).collect::<Vec<Vec<_>>>()
    };
    assert_eq!(places(["1", "B", "7"]), [[0, 6, 17]]);
    assert_eq!(places(["1234", "B", "1234567"]), [[0, 6, 11]]);
    assert_eq!(places(["12345678", "B", "7"]), [[0, 9, 17]]);
    assert_eq!(places(["123456789", "B", "123456789"]), [[0], [0], [9]]);
}

#[test]
fn a_telephone_number_shares_a_row_and_a_long_word_a_screenful() {
    assert_eq!(rows("On 01 23 45"), ["On", "01 23 45"]);
    let text = [vec![Field::plain("a\nb\nc\nEinfahrtstor")]];
    let screenful = |screen| lay_out(&text, &small(), Options::default(), screen).unwrap().shown.lines;
    assert_eq!([screenful(0), screenful(1)], [&["a", "b", "c"][..], &["Einfahrt", "stor"]]);
}

#[test]
fn clipping_names_a_broken_word_and_gives_lost_ones_as_typed() {
    let options = Options { overflow: Overflow::Clip, ..Options::default() };
    let warnings = |text| lay_out(&[vec![Field::plain(text)]], &small(), options, 0).unwrap().warnings;
    assert_eq!(warnings("Einfahrtstor"), [BROKEN_WORD]);
    assert!(warnings("a\nb\nc\nEinfahrtstor zu")[0].ends_with(": Einfahrtstor zu"));
}

#[test]
fn numbers_do_not_run_together_when_they_scroll() {
    let geometry = Geometry { scrolling: Some(Scrolling { max_bytes: 100, speed: 1.0, distance: 8 }), ..small() };
    let options = Options { scroll: true, ..Options::default() };
    let scrolled = |lines: &[Vec<Field>]| lay_out(lines, &geometry, options, 0).unwrap().shown.lines;
    assert_eq!(scrolled(&[vec![Field::plain("12\n345")]]), ["12|345"]);
    assert_eq!(scrolled(&[vec![Field::plain("12"), Field::plain("345")]]), ["12   345"]);
}

#[test]
fn a_value_is_never_paged_above_the_next_label() {
    let lines = [["P1", "5"], ["Visitors", "120"], ["Night staff", "4500"], ["Cars", "7"]];
    let lines = lines.map(|line| line.map(Field::plain).to_vec());
    let geometry = Geometry::grid(4, 2, Rules::GB2312);
    let screenful = |screen| lay_out(&lines, &geometry, Options::default(), screen).unwrap().shown.lines.join("/");
    assert_eq!([0, 1, 2, 3, 4].map(screenful), ["P1  5", "Visitors/120", "Night", "staff/4500", "Cars 7"]);
}
