//! R's rules for matching arguments to formals: exact names, then partial names, then position.

use crate::value::Text;

/// Arguments sorted by formal.
#[derive(Clone)]
pub struct Matched<T> {
    /// One for each formal other than `...`, in order.
    pub formals: Vec<Option<T>>,
    pub dots: Vec<(Option<Text>, T)>,
}

impl<T> Default for Matched<T> {
    fn default() -> Self {
        Self { formals: Vec::new(), dots: Vec::new() }
    }
}

impl<T> Matched<T> {
    #[inline]
    pub fn get(&self, index: usize) -> Option<&T> {
        self.formals.get(index)?.as_ref()
    }

    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.formals.iter().flatten().chain(self.dots.iter().map(|(_, arg)| arg))
    }

    pub fn try_map<U, E>(&self, mut f: impl FnMut(&T) -> Result<U, E>) -> Result<Matched<U>, E> {
        let formals = self.formals.iter().map(|arg| arg.as_ref().map(&mut f).transpose());
        let formals = formals.collect::<Result<_, E>>()?;
        let dots = self.dots.iter().map(|(name, arg)| Ok((name.clone(), f(arg)?)));
        Ok(Matched { formals, dots: dots.collect::<Result<_, E>>()? })
    }

    pub fn map<U>(&self, mut f: impl FnMut(&T) -> U) -> Matched<U> {
        Matched {
            formals: self.formals.iter().map(|arg| arg.as_ref().map(&mut f)).collect(),
            dots: self.dots.iter().map(|(name, arg)| (name.clone(), f(arg))).collect(),
        }
    }
}

/// Matches by the arguments' names, and gives their indices. `None` where R raises an error.
pub fn match_arguments(formals: &[&str], names: &[Option<Text>]) -> Option<Matched<usize>> {
    let dots_at = formals.iter().position(|&formal| formal == "...");
    let before_dots = dots_at.unwrap_or(formals.len());
    let mut chosen: Vec<Option<usize>> = vec![None; formals.len()];
    let named = || names.iter().enumerate().filter_map(|(i, name)| Some((i, name.as_deref()?)));

    for (i, name) in named() {
        if let Some(formal) = formals.iter().position(|&formal| formal == name && name != "...") {
            if chosen[formal].replace(i).is_some() {
                return None;
            }
        }
    }
    let exact = chosen.clone();
    for (i, name) in named().filter(|&(i, _)| !exact.contains(&Some(i))) {
        let mut candidates =
            (0..before_dots).filter(|&f| exact[f].is_none() && formals[f].starts_with(name));
        if let Some(formal) = candidates.next() {
            if candidates.next().is_some() || chosen[formal].replace(i).is_some() {
                return None;
            }
        }
    }
    let mut dots = Vec::new();
    for (i, name) in names.iter().enumerate() {
        if chosen.contains(&Some(i)) {
            continue;
        }
        match chosen[..before_dots].iter_mut().find(|formal| formal.is_none()) {
            Some(formal) if name.is_none() => *formal = Some(i),
            _ if dots_at.is_some() => dots.push((name.clone(), i)),
            _ => return None,
        }
    }
    if let Some(at) = dots_at {
        chosen.remove(at);
    }
    Some(Matched { formals: chosen, dots })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn matched(formals: &[&str], names: &[&str]) -> Option<(Vec<Option<usize>>, usize)> {
        let names: Vec<_> = names.iter().map(|&n| (!n.is_empty()).then(|| n.into())).collect();
        match_arguments(formals, &names).map(|m| (m.formals, m.dots.len()))
    }

    #[test]
    fn names_come_before_positions() {
        let expected = Some((vec![Some(2), Some(1), Some(0)], 0));
        assert_eq!(matched(&["x", "mean", "sd"], &["sd", "m", ""]), expected);
    }

    #[test]
    fn formals_after_dots_need_their_whole_name() {
        assert_eq!(matched(&["...", "na.rm"], &["na", ""]), Some((vec![None], 2)));
        assert_eq!(matched(&["...", "na.rm"], &["na.rm", ""]), Some((vec![Some(0)], 1)));
    }

    #[test]
    fn ambiguous_repeated_and_unused_arguments_fail() {
        assert_eq!(matched(&["shape", "scale"], &["s"]), None);
        assert_eq!(matched(&["x"], &["x", "x"]), None);
        assert_eq!(matched(&["x"], &["", ""]), None);
    }
}
