//! Numbers as they are written in messages.

/// A number as R prints it, to seven significant digits, for messages.
pub fn show_number(x: f64) -> String {
    if crate::value::is_na(x) {
        return "NA".into();
    }
    if x.is_infinite() {
        return if x > 0.0 { "Inf" } else { "-Inf" }.into();
    }
    let rounded: f64 = format!("{x:.6e}").parse().unwrap_or(x);
    if rounded != 0.0 && !(1e-4..1e15).contains(&rounded.abs()) {
        format!("{rounded:e}")
    } else {
        format!("{rounded}")
    }
}

/// A point as the user would type it, cut short when it is long.
pub fn show_point(point: &[f64]) -> String {
    const SHOWN: usize = 8;
    if let [x] = point {
        return show_number(*x);
    }
    let mut parts: Vec<String> = point.iter().take(SHOWN).map(|&x| show_number(x)).collect();
    if point.len() > SHOWN {
        parts.push("...".into());
    }
    format!("c({})", parts.join(", "))
}
