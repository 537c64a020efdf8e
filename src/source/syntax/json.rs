//! Strict JSON, straight from the tokens: a syntax tree would take several times the memory.

use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use crate::source::origin::Position;
use crate::source::tree::{Arena, Shape, Slot, SyntaxError};

const STRICT: ScannerOptions = ScannerOptions {
    allow_single_quoted_strings: false,
    allow_hexadecimal_numbers: false,
    allow_unary_plus_numbers: false,
    allow_bare_decimal_point_numbers: false,
    allow_non_finite_numbers: false,
    allow_extended_string_escapes: false,
};

/// `None` for blank text. `locate` gives the position of a byte offset.
pub fn parse(
    text: &str,
    arena: &mut Arena,
    locate: impl FnMut(usize) -> Position,
) -> Result<Option<Slot>, SyntaxError> {
    let mut parser = Parser { scanner: Scanner::new(text, &STRICT), arena, locate, at: Position::default() };
    let Some(first) = parser.next()? else { return Ok(None) };
    let document = parser.value(Some(first), 0)?;
    match parser.next()? {
        None => Ok(Some(document)),
        found => Err(parser.expected("nothing after the first value", found)),
    }
}

struct Parser<'a, F> {
    scanner: Scanner<'a>,
    arena: &'a mut Arena,
    locate: F,
    /// Of the last token.
    at: Position,
}

impl<'a, F: FnMut(usize) -> Position> Parser<'a, F> {
    fn next(&mut self) -> Result<Option<Token<'a>>, SyntaxError> {
        let token = self.scanner.scan().map_err(|error| {
            SyntaxError::new((self.locate)(error.range().start), format!("invalid JSON: {}", error.kind()))
        })?;
        if token.is_some() {
            self.at = (self.locate)(self.scanner.token_start());
        }
        Ok(token)
    }

    fn expected(&self, what: &str, found: Option<Token>) -> SyntaxError {
        let found = match found {
            None => "the end of the text".into(),
            Some(Token::CommentLine(_) | Token::CommentBlock(_)) => {
                "a comment, which only YAML and TOML allow".into()
            }
            Some(token) => format!("`{}`", token.as_str()),
        };
        SyntaxError::new(self.at, format!("invalid JSON: expected {what}, found {found}"))
    }

    fn value(&mut self, token: Option<Token<'a>>, depth: usize) -> Result<Slot, SyntaxError> {
        let at = self.at;
        SyntaxError::check_depth(depth, at)?;
        Ok(match token {
            Some(Token::String(text)) => self.arena.scalar(Shape::Quoted, &text, at),
            Some(token @ (Token::Number(_) | Token::Boolean(_))) => {
                self.arena.scalar(Shape::Bare, token.as_str(), at)
            }
            Some(Token::Null) => self.arena.scalar(Shape::Null, "", at),
            Some(Token::OpenBracket) => {
                let items = self.members(Token::CloseBracket, depth + 1)?;
                self.arena.list(&items, at)
            }
            Some(Token::OpenBrace) => {
                let entries = self.members(Token::CloseBrace, depth + 1)?;
                self.arena.map(&entries, at)
            }
            found => return Err(self.expected("a value", found)),
        })
    }

    fn members(&mut self, close: Token<'a>, depth: usize) -> Result<Vec<Slot>, SyntaxError> {
        let mut members = Vec::new();
        let mut token = self.next()?;
        while token.as_ref() != Some(&close) {
            if !members.is_empty() {
                if token != Some(Token::Comma) {
                    return Err(self.expected(&format!("`,` or `{}`", close.as_str()), token));
                }
                let comma = self.at;
                token = self.next()?;
                if token.as_ref() == Some(&close) {
                    return Err(SyntaxError::new(comma, "invalid JSON: remove this trailing comma"));
                }
            }
            if close == Token::CloseBrace {
                members.push(self.key(token)?);
                token = self.next()?;
            }
            members.push(self.value(token, depth)?);
            token = self.next()?;
        }
        Ok(members)
    }

    fn key(&mut self, token: Option<Token<'a>>) -> Result<Slot, SyntaxError> {
        let Some(Token::String(name)) = token else {
            return Err(self.expected("a key in double quotes", token));
        };
        let key = self.arena.scalar(Shape::Quoted, &name, self.at);
        match self.next()? {
            Some(Token::Colon) => Ok(key),
            found => Err(self.expected("`:`", found)),
        }
    }
}
