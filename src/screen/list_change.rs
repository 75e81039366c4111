//! A list told by how it differs from its former self, so that the journal needn't repeat what has stayed.

use serde::{Deserialize, Serialize};

/// A stored format.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(transparent)]
pub(super) struct ListChange<T>(Vec<Piece<T>>);

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Piece<T> {
    /// The former items from the first place up to the second.
    Kept(usize, usize),
    New(T),
}

impl<T: Clone + PartialEq> ListChange<T> {
    pub fn between(former: &[T], now: &[T]) -> Self {
        let (mut pieces, mut next) = (Vec::new(), 0);
        for item in now {
            // Most items follow the one that they followed before.
            let Some(place) = (next..former.len()).chain(0..next).find(|place| former[*place] == *item) else {
                pieces.push(Piece::New(item.clone()));
                continue;
            };
            next = place + 1;
            match pieces.last_mut() {
                Some(Piece::Kept(_, end)) if *end == place => *end = next,
                _ => pieces.push(Piece::Kept(place, next)),
            }
        }
        ListChange(pieces)
    }

    /// None if it doesn't fit this list.
    pub fn applied_to(self, former: &[T]) -> Option<Vec<T>> {
        let mut items = Vec::new();
        for piece in self.0 {
            match piece {
                Piece::Kept(start, end) => items.extend_from_slice(former.get(start..end)?),
                Piece::New(item) => items.push(item),
            }
        }
        Some(items)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use serde_json::json;

    use super::*;

    #[test]
    fn only_what_is_new_is_spelt_out() {
        let change = ListChange::between(&["a", "b", "c", "d"], &["d", "a", "b", "e"]);
        assert_eq!(json!(change), json!([{"kept": [3, 4]}, {"kept": [0, 2]}, {"new": "e"}]));
        assert_eq!(change.applied_to(&["a", "b"]), None);
    }

    proptest::proptest! {
        #[test]
        fn any_list_can_be_made_of_any_other(former in vec(0..6u8, 0..12), now in vec(0..6u8, 0..12)) {
            assert_eq!(ListChange::between(&former, &now).applied_to(&former), Some(now));
        }
    }
}
