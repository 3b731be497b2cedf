//! A model's design matrix, as R's `model.matrix()` makes it with treatment contrasts (Chambers and
//! Hastie 1992, "Statistical models in S", chapter 2).

use crate::value::{Kind, NA_TEXT, Text, Value};
use std::borrow::Cow;

/// Classes that make no difference to how a numeric variable is coded.
const NUMERIC_CLASSES: &[&str] = &["AsIs", "ts", "poly", "ns", "bs", "basis", "matrix"];
/// Larger designs are left to R, which reports a lack of memory in its own way.
const MAX_CELLS: usize = 1 << 26;

/// One variable of a formula, with no missing values.
pub enum Variable<'a> {
    /// A vector or a matrix.
    Numbers(&'a Value),
    /// Each row's position among the levels, from zero.
    Groups { codes: Vec<usize>, levels: Vec<Text> },
}

impl<'a> Variable<'a> {
    /// A factor has the `known` levels, or else those of its own that occur.
    pub fn new(value: &'a Value, rows: usize, known: Option<&[Text]>) -> Option<Self> {
        let data = value.carried().filter(|data| data.rows() == rows && data.dim.len() <= 2)?;
        let attribute = |name| data.extras.as_ref()?.field(name);
        let classes = attribute("class").map_or(&[][..], |class| &class.strings);
        let is_factor = matches!(classes, [class] if &**class == "factor");
        let is_vector = data.dim.is_empty() && attribute("contrasts").is_none();
        if !data.numbers.iter().all(|x| x.is_finite()) {
            return None;
        }
        if is_factor && is_vector {
            let levels = &attribute("levels")?.strings;
            let label = |&code: &f64| (code as usize).checked_sub(1).filter(|&k| k < levels.len());
            return Self::groups(
                data.numbers.iter().map(label).collect::<Option<_>>()?,
                levels,
                known,
            );
        }
        match data.kind {
            _ if !classes.iter().all(|class| NUMERIC_CLASSES.contains(&&**class)) => None,
            Kind::Logical if is_vector => {
                let codes = data.numbers.iter().map(|&x| x as usize).collect();
                Self::groups(codes, &["FALSE".into(), "TRUE".into()], known)
            }
            Kind::Integer | Kind::Double
                if !data.is_empty() && known.is_none_or(<[_]>::is_empty) =>
            {
                Some(Self::Numbers(data))
            }
            _ => None,
        }
    }

    fn groups(mut codes: Vec<usize>, own: &[Text], known: Option<&[Text]>) -> Option<Self> {
        let mut places = vec![None; own.len()];
        codes.iter().for_each(|&code| places[code] = Some(0));
        let mut levels = known.map(<[Text]>::to_vec).unwrap_or_default();
        for (place, level) in places.iter_mut().zip(own).filter(|(place, _)| place.is_some()) {
            *place = Some(match known {
                Some(known) => known.iter().position(|other| other == level)?,
                None => {
                    levels.push(level.clone());
                    levels.len() - 1
                }
            });
        }
        codes.iter_mut().for_each(|code| *code = places[*code].unwrap_or(0));
        let is_usable = levels.len() > 1 && levels.iter().all(|level| **level != *NA_TEXT);
        is_usable.then_some(Self::Groups { codes, levels })
    }

    /// Empty for numbers.
    pub fn levels(&self) -> &[Text] {
        if let Self::Groups { levels, .. } = self { levels } else { &[] }
    }

    fn width(&self, is_contrasted: bool) -> usize {
        match self {
            Self::Numbers(data) => data.dim.get(1).copied().unwrap_or(1),
            Self::Groups { levels, .. } => levels.len() - usize::from(is_contrasted),
        }
    }

    /// Multiplies `column` by the variable's `j`th, and returns the end of that one's name.
    fn multiply(&self, j: usize, is_contrasted: bool, column: &mut [f64]) -> Cow<'_, str> {
        match self {
            Self::Numbers(data) => {
                let own = &data.numbers[j * column.len()..];
                column.iter_mut().zip(own).for_each(|(cell, x)| *cell *= x);
                match data.dimnames.as_ref().and_then(|names| names.get(1)?.as_ref()) {
                    _ if self.width(false) == 1 => "".into(),
                    Some(names) if *names[j] == *NA_TEXT => "NA".into(),
                    Some(names) => (*names[j]).into(),
                    None => (j + 1).to_string().into(),
                }
            }
            Self::Groups { codes, levels } => {
                let level = j + usize::from(is_contrasted);
                column.iter_mut().zip(codes).for_each(|(cell, &k)| *cell *= f64::from(k == level));
                (*levels[level]).into()
            }
        }
    }
}

#[derive(Default)]
pub struct Design {
    /// By columns.
    pub cells: Vec<f64>,
    pub names: Vec<Text>,
    /// Each column's term, counted from one, with zero for the intercept.
    pub assign: Vec<f64>,
}

impl Design {
    /// `coding` is the "factors" attribute of R's `terms()`: a column for each term, in which a
    /// variable has 0 if it is absent, 1 if it is coded by contrasts and 2 if by all its levels.
    pub fn new(
        variables: &[(&str, Variable)],
        coding: &[f64],
        has_intercept: bool,
        rows: usize,
    ) -> Option<Self> {
        let mut design = Self::default();
        if has_intercept {
            design = Self {
                cells: vec![1.0; rows],
                names: vec!["(Intercept)".into()],
                assign: vec![0.0],
            };
        }
        // Without an intercept, the first factor keeps all its levels to make up for it.
        let mut spans_constant = has_intercept;
        for (term, codes) in (1..).zip(coding.chunks(variables.len().max(1))) {
            let mut parts = Vec::new();
            for ((label, variable), &code) in variables.iter().zip(codes).filter(|(_, c)| **c > 0.0)
            {
                parts.push((label, variable, code == 1.0 && spans_constant));
                spans_constant |= !variable.levels().is_empty();
            }
            let widths =
                parts.iter().map(|(_, variable, is_contrasted)| variable.width(*is_contrasted));
            let width = widths.fold(1, usize::saturating_mul);
            let len = width.checked_mul(rows)?.checked_add(design.cells.len())?;
            design.cells.try_reserve((len <= MAX_CELLS).then(|| width * rows)?).ok()?;
            for mut index in 0..width {
                let (start, mut name) = (design.cells.len(), String::new());
                design.cells.resize(start + rows, 1.0);
                for &(label, variable, is_contrasted) in &parts {
                    let own = variable.width(is_contrasted);
                    let end =
                        variable.multiply(index % own, is_contrasted, &mut design.cells[start..]);
                    name.extend([if name.is_empty() { "" } else { ":" }, label, &end]);
                    index /= own;
                }
                design.names.push(name.into());
                design.assign.push(f64::from(term));
            }
        }
        Some(design)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names(design: &Design) -> Vec<&str> {
        design.names.iter().map(|name| &**name).collect()
    }

    #[test]
    fn a_factor_is_coded_by_contrasts_only_beside_an_intercept() {
        let (x, g) =
            (vec![2.0, 3.0, 5.0].into(), Value::vector(Kind::Logical, vec![0.0, 1.0, 1.0]));
        let variables =
            [("x", &x), ("g", &g)].map(|(label, v)| (label, Variable::new(v, 3, None).unwrap()));
        let crossed = [1.0, 0.0, 0.0, 1.0, 1.0, 1.0];
        let design = Design::new(&variables, &crossed, true, 3).unwrap();
        assert_eq!(names(&design), ["(Intercept)", "x", "gTRUE", "x:gTRUE"]);
        assert_eq!(design.cells[6..], [0.0, 1.0, 1.0, 0.0, 3.0, 5.0]);
        let design = Design::new(&variables, &crossed, false, 3).unwrap();
        assert_eq!(names(&design), ["x", "gFALSE", "gTRUE", "x:gTRUE"]);
        assert_eq!(design.assign, [1.0, 2.0, 2.0, 3.0]);
    }

    #[test]
    fn missing_values_wrong_lengths_and_new_levels_are_declined() {
        assert!(Variable::new(&vec![1.0, f64::NAN].into(), 2, None).is_none());
        assert!(Variable::new(&vec![1.0, 2.0].into(), 3, None).is_none());
        let known = ["a".into(), "b".into()];
        assert!(Variable::new(&true.into(), 1, Some(&known)).is_none());
    }
}
