//! The values of replicates, gathered by name into columns.

use crate::error::{Result, try_reserve};
use crate::invalid;
use crate::value::{Frame, Kind, NA, NA_TEXT, Text, Value};

/// A replicate adds one row, or the rows of a data frame. A column that it lacks gets `NA`.
#[derive(Default)]
pub struct Table {
    columns: Vec<Column>,
    rows: usize,
    /// Where the next value's column is likely to be, since most replicates are alike.
    next: usize,
}

struct Column {
    name: Text,
    values: Value,
}

/// What follows the stem of a column's name, as in `ci`, `ci2` and `ci.upper`.
#[derive(Clone, Copy)]
enum Suffix<'a> {
    None,
    Position(usize),
    Name(&'a str),
}

impl Suffix<'_> {
    /// Whether `name` is `stem` with this suffix. It allocates nothing.
    fn spells(self, stem: &str, name: &str) -> bool {
        name.strip_prefix(stem).is_some_and(|rest| match self {
            Self::None => rest.is_empty(),
            Self::Position(position) => {
                !rest.starts_with(['0', '+']) && rest.parse() == Ok(position)
            }
            Self::Name(own) => rest.strip_prefix('.') == Some(own),
        })
    }

    fn after(self, stem: &str) -> Text {
        match self {
            Self::None => stem.into(),
            Self::Position(position) => format!("{stem}{position}").into(),
            Self::Name(name) => format!("{stem}.{name}").into(),
        }
    }
}

fn is_plain_vector(value: &Value) -> bool {
    (value.kind.is_number() || value.kind == Kind::Character)
        && value.dim.is_empty()
        && !value.is_empty()
}

fn name_at(value: &Value, i: usize) -> Option<&str> {
    value.names.as_ref().map(|names| &*names[i]).filter(|name| !name.is_empty())
}

impl Table {
    /// Whether `value` is a vector, or a list or data frame of vectors.
    pub fn takes(value: &Value) -> bool {
        let is_column = |item: &Value| {
            is_plain_vector(item) && (value.frame.is_none() || item.len() == value.rows())
        };
        let is_list = value.kind == Kind::List && !value.is_empty() && value.dim.is_empty();
        is_plain_vector(value) || (is_list && value.items.iter().all(|item| is_column(item)))
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn push(&mut self, value: &Value) -> Result<()> {
        if !Self::takes(value) {
            return Err(invalid!(
                "`simulate` returned {}, which no table holds.",
                value.describe()
            ));
        }
        self.next = 0;
        if value.frame.is_some() {
            return self.push_frame(value);
        }
        // A lone NA is the usual way to say that there are no values.
        if value.names.is_none() && value.as_number().is_some_and(crate::value::is_na) {
            return self.push_missing();
        }
        for i in 0..value.len() {
            let (stem, suffix) = match name_at(value, i) {
                Some(name) => (name, Suffix::None),
                None if value.len() == 1 => ("value", Suffix::None),
                None => ("value", Suffix::Position(i + 1)),
            };
            match value.items.get(i) {
                None => self.write(stem, suffix, value, i..i + 1)?,
                Some(item) if item.len() == 1 => self.write(stem, suffix, item, 0..1)?,
                Some(item) => {
                    for j in 0..item.len() {
                        let suffix = name_at(item, j).map_or(Suffix::Position(j + 1), Suffix::Name);
                        self.write(stem, suffix, item, j..j + 1)?;
                    }
                }
            }
        }
        self.end_rows(1)
    }

    pub fn push_missing(&mut self) -> Result<()> {
        self.end_rows(1)
    }

    fn push_frame(&mut self, frame: &Value) -> Result<()> {
        let rows = frame.rows();
        let has_text = frame.items.iter().any(|column| column.kind == Kind::Character);
        // Row names are then all that tells the rows apart.
        if let (Some(Frame::Labelled), Some(labels)) = (frame.frame, &frame.extras) {
            if rows > 1 && !has_text && labels.kind == Kind::Character {
                self.write("method", Suffix::None, labels, 0..rows)?;
            }
        }
        for (i, column) in frame.items.iter().enumerate() {
            self.write(name_at(frame, i).unwrap_or("value"), Suffix::None, column, 0..rows)?;
        }
        self.end_rows(rows)
    }

    pub fn append(&mut self, other: Table) -> Result<()> {
        self.next = 0;
        for Column { name, values } in &other.columns {
            self.write(name, Suffix::None, values, 0..other.rows)?;
        }
        self.end_rows(other.rows)
    }

    /// Adds to the first column of this name that has nothing yet for the new rows. Numbers and
    /// strings never share one.
    fn write(
        &mut self,
        stem: &str,
        suffix: Suffix,
        from: &Value,
        range: std::ops::Range<usize>,
    ) -> Result<()> {
        let fits = |column: &Column| {
            column.values.len() == self.rows
                && column.values.kind.is_number() == from.kind.is_number()
                && suffix.spells(stem, &column.name)
        };
        // In the first row every column is new.
        let found = (self.next..self.columns.len())
            .chain(0..if self.rows == 0 { 0 } else { self.next })
            .find(|&j| fits(&self.columns[j]));
        let j = match found {
            Some(j) => j,
            None => self.add_column(suffix.after(stem), from.kind)?,
        };
        self.next = j + 1;
        let values = &mut self.columns[j].values;
        values.kind = values.kind.max(from.kind);
        if from.kind.is_number() {
            try_reserve(&mut values.numbers, range.len())?;
            values.numbers.extend_from_slice(&from.numbers[range]);
        } else {
            try_reserve(&mut values.strings, range.len())?;
            values.strings.extend_from_slice(&from.strings[range]);
        }
        Ok(())
    }

    fn add_column(&mut self, name: Text, kind: Kind) -> Result<usize> {
        let mut values = Value { kind, ..Value::default() };
        pad(&mut values, self.rows)?;
        self.columns.push(Column { name, values });
        Ok(self.columns.len() - 1)
    }

    fn end_rows(&mut self, count: usize) -> Result<()> {
        self.rows += count;
        self.columns.iter_mut().try_for_each(|column| pad(&mut column.values, self.rows))
    }

    /// The columns as a named list. Names may repeat.
    pub fn into_value(self) -> Value {
        let names = Some(self.columns.iter().map(|column| column.name.clone()).collect());
        Value { names, ..Value::list(self.columns.into_iter().map(|column| column.values)) }
    }
}

fn pad(values: &mut Value, rows: usize) -> Result<()> {
    let missing = rows - values.len();
    if missing == 0 {
        return Ok(());
    }
    if values.kind.is_number() {
        try_reserve(&mut values.numbers, missing)?;
        values.numbers.resize(rows, NA);
    } else {
        try_reserve(&mut values.strings, missing)?;
        values.strings.resize(rows, NA_TEXT.into());
    }
    Ok(())
}
