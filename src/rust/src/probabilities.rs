//! R's own C functions for the distribution and quantile functions that are not native.

use std::ffi::c_int;

/// Takes the first argument, the parameters and the two flags.
pub type Routine = unsafe fn(&[f64]) -> f64;

macro_rules! routines {
    ($($($symbol:ident),* => $parameters:tt;)*) => {
        /// The function called `name`, such as "qbeta". It may warn, so call it inside
        /// `Token::protect`.
        pub fn find(name: &str) -> Option<Routine> {
            $($(if stringify!($symbol).strip_prefix("Rf_") == Some(name) {
                return Some(routines!(@call $symbol $parameters));
            })*)*
            None
        }
    };
    (@call $symbol:ident ($($parameter:ident),*)) => {{
        unsafe extern "C" {
            fn $symbol(x: f64, $($parameter: f64,)* is_lower: c_int, is_log: c_int) -> f64;
        }
        |args| match *args {
            // SAFETY: the signature is the one in Rmath.h, and the caller is on R's thread.
            [x, $($parameter,)* is_lower, is_log] => unsafe {
                $symbol(x, $($parameter,)* (is_lower != 0.0).into(), (is_log != 0.0).into())
            },
            _ => f64::NAN,
        }
    }};
}

routines! {
    Rf_pchisq, Rf_qchisq, Rf_pt, Rf_qt, Rf_ppois, Rf_qpois, Rf_pgeom, Rf_qgeom => (a);
    Rf_pgamma, Rf_qgamma, Rf_pbeta, Rf_qbeta, Rf_pf, Rf_qf, Rf_pcauchy, Rf_qcauchy => (a, b);
    Rf_plnorm, Rf_qlnorm, Rf_pweibull, Rf_qweibull, Rf_pbinom, Rf_qbinom => (a, b);
    Rf_pnbinom, Rf_qnbinom, Rf_pnbinom_mu, Rf_qnbinom_mu => (a, b);
    Rf_phyper, Rf_qhyper => (a, b, c);
}
