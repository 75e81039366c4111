//! Arrows, pointers and hands, by where they point.

/// The characters of one direction, that direction in the four arrows that Chinese fonts have, and in ASCII.
const ARROWS: &[(&str, &str, &str)] = &[
    ("←↜↞↢↤↩↫↼↽⇐⇚⇜⇠⇤⇦⇽⏴◀◁◂◃◄◅☚☜❮⟵⟸⟻⟽⬅⭠⮜⯇👈", "←", "<-"),
    ("→↝↠↣↦↪↬⇀⇁⇒⇛⇝⇢⇥⇨⇰⇴⇶⇾⏵▶▷▸▹►▻☛☞❯➔➙➛➜➝➞➟➠➡➢➣➤➧➨➩➪➫➬➭➮➯➱➲➳➵➸➺➻➼➽➾⟶⟹⟼⟾⟿⭢⮕⮞⯈👉", "→", "->"),
    ("↑↟↥↾↿⇑⇞⇡⇧⇪⇫⇬⇭⇮⇯⏶▲△▴▵☝⟰⬆⭡⮝⯅👆🔺🔼", "↑", "^"),
    ("↓↡↧↯⇂⇃⇓⇟⇣⇩⏷▼▽▾▿☟⟱⬇⭣⮟⯆👇🔻🔽", "↓", "v"),
    ("↔↭↹⇄⇆⇋⇌⇔⇿⟷⟺⬄⬌⭤", "←→", "<->"),
    ("↕↨⇅⇕⇳⇵⬍⭥", "↑↓", "^v"),
    ("↖↰↸⇖⇱⬁⬉⬑⭦", "←↑", "<^"),
    ("↗↱⇗➚➶➹⤴⬀⬈⬏⭧", "↑→", "^>"),
    ("↘↳↴⇘⇲➘➴➷⤵⬂⬊⬎⭨", "↓→", "v>"),
    ("↙↲↵⇙⬃⬋⬐⭩", "←↓", "<v"),
    ("⇇⏪", "←←", "<<"),
    ("⇉⏩", "→→", ">>"),
    ("⇈⏫", "↑↑", "^^"),
    ("⇊⏬", "↓↓", "vv"),
];

/// The stand-ins for an arrow, the best first.
pub(super) fn forms(c: char) -> Option<[&'static str; 2]> {
    ARROWS.iter().find(|(alike, ..)| alike.contains(c)).map(|(_, wide, ascii)| [*wide, *ascii])
}
