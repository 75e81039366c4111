//! Finds the tags in a template whose syntax minijinja has accepted. Its own parser is not public.

/// A `{{ … }}` or `{% … %}`, with the text and comments before it.
pub struct Tag<'a> {
    pub before: &'a str,
    pub is_statement: bool,
    /// The `-` or `+` that controls white space on each side, or nothing.
    pub left: &'a str,
    pub right: &'a str,
    pub body: &'a str,
}

/// The next tag, and what follows it.
pub fn next(text: &str) -> Option<(Tag<'_>, &str)> {
    let mut start = 0;
    let is_statement = loop {
        start += text[start..].find('{')?;
        match text.as_bytes().get(start + 1)? {
            b'{' => break false,
            b'%' => break true,
            b'#' => start += 2 + text[start + 2..].find("#}")? + 2,
            _ => start += 1,
        }
    };
    let rest = &text[start + 2..];
    let end = find_end(rest, if is_statement { "%}" } else { "}}" })?;
    let (left, body) = rest[..end].split_at(rest.starts_with(['-', '+']).into());
    let (body, right) = body.split_at(body.len() - usize::from(body.ends_with(['-', '+'])));
    Some((Tag { before: &text[..start], is_statement, left, right, body: body.trim() }, &rest[end + 2..]))
}

fn find_end(text: &str, end: &str) -> Option<usize> {
    let mut depth = 0;
    for (offset, c) in code(text) {
        match c {
            _ if depth == 0 && text[offset..].starts_with(end) => return Some(offset),
            '{' => depth += 1,
            '}' => depth -= 1,
            _ => {}
        }
    }
    None
}

/// The characters of an expression and their offsets, without the insides of its strings.
pub fn code(text: &str) -> impl Iterator<Item = (usize, char)> {
    let (mut quote, mut is_escaped) = (None, false);
    text.char_indices().filter(move |&(_, c)| {
        let is_code = quote.is_none();
        match quote {
            None if matches!(c, '"' | '\'') => quote = Some(c),
            Some(open) if open == c && !is_escaped => quote = None,
            _ => {}
        }
        is_escaped = c == '\\' && !is_escaped;
        is_code
    })
}

/// An expression's words and signs.
pub fn words(expression: &str) -> Vec<String> {
    let spaced = |(_, c): (usize, char)| if is_word_part(c) { c.to_string() } else { format!(" {c} ") };
    code(expression).map(spaced).collect::<String>().split_whitespace().map(String::from).collect()
}

pub fn is_word_part(c: char) -> bool {
    c.is_ascii_alphanumeric() || c == '_'
}
