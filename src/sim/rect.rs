/// A box of pixels.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Rect {
    pub x: i32,
    pub y: i32,
    pub width: i32,
    pub height: i32,
}

impl Rect {
    pub fn right(self) -> i32 {
        self.x + self.width
    }

    pub fn bottom(self) -> i32 {
        self.y + self.height
    }

    pub fn overlap(self, other: Rect) -> Option<Rect> {
        let (x, y) = (self.x.max(other.x), self.y.max(other.y));
        let (width, height) = (self.right().min(other.right()) - x, self.bottom().min(other.bottom()) - y);
        (width > 0 && height > 0).then_some(Rect { x, y, width, height })
    }

    pub fn touches(self, other: Rect) -> bool {
        self.overlap(other).is_some()
    }

    pub fn covers(self, other: Rect) -> bool {
        self.overlap(other) == Some(other)
    }

    pub fn moved(self, (right, down): (i32, i32)) -> Rect {
        Rect { x: self.x + right, y: self.y + down, ..self }
    }
}
