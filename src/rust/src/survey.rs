//! What the user's code can reach by name, found without running or evaluating anything.
//!
//! Whether code has a stream of its own is decided here and not by the compiler, so that it is
//! the same whether or not the code is compiled.

use crate::convert::symbol;
use crate::held::{self, hold};
use crate::language::{is_definition, name_of};
use crate::lookup::{Content, chain, content_in, content_of, is_packages};
use crate::session::Session;
use crate::sys::{self, Rboolean, SEXP, SEXPTYPE};
use carlo_engine::Result;
use carlo_engine::lang::{Goal, Job};
use carlo_engine::object::Handle;
use carlo_engine::value::{Text, Value};
use extendr_api::prelude::*;
use std::cell::RefCell;
use std::collections::{HashMap, HashSet};
use std::ffi::CStr;

/// The longest list or environment that is all searched for functions, and how deeply. The
/// elements of a longer list are taken to be like its first few.
const MAX_ITEMS: isize = 200;
const FIRST_FEW: isize = 8;
const MAX_LIST_DEPTH: usize = 4;
/// The longest vector of strings that is searched for the names of functions.
const MAX_STRINGS: isize = 16;

/// What a function of R's or of a package's means to a survey. R's `role_of()` says.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    Plain,
    /// It draws, from the job's stream.
    Draws,
    Loops,
    /// It loops, or calls a function, which may be given by its name.
    LoopsByName,
    CallsByName,
    /// It may assign to any variable.
    Assigns,
    /// It gives an environment that other code may see.
    GivesEnvironment,
    /// It belongs to data.table.
    MakesTables,
    /// One of carlo's methods, whose arguments draw from a stream of its own.
    Method,
}

thread_local! {
    /// By address, each with the function so that the address stays its own.
    static ROLES: RefCell<HashMap<usize, (Handle, Role)>> = RefCell::default();
}

pub fn is_known_to_draw(function: &Value) -> bool {
    let role = |object: &Handle| ROLES.with_borrow(|roles| Some(roles.get(&object.address())?.1));
    function.object.as_ref().and_then(role) == Some(Role::Draws)
}

/// A name under which code finds a function that draws, or a list that holds one.
pub struct Sighting {
    pub symbol: SEXP,
    pub from: Handle,
    pub home: Handle,
}

#[derive(Default)]
pub struct Survey {
    pub draws: bool,
    pub has_loop: bool,
    /// Whether it mentions a function of the user's.
    pub has_own_function: bool,
    pub sightings: Vec<Sighting>,
    changed: Vec<Text>,
    may_change_any: bool,
    has_data_tables: bool,
    /// Whether it has an environment as a value, the names that it assigns to as in `e$name`, and
    /// whether it computes any such name.
    has_environment: bool,
    fields: Vec<Text>,
    computes_fields: bool,
    pub calls_by_name: bool,
    /// Whether R has been asked to put masks in place.
    pub is_masked: bool,
    /// The closures, and the names in environments, that have been seen.
    seen: HashSet<(usize, usize)>,
    /// Code to be read, with its environment and the variables that are its own.
    pending: Vec<(SEXP, SEXP, Vec<SEXP>)>,
    strings: Vec<(SEXP, SEXP)>,
}

impl Survey {
    pub fn job(&self, goal: Goal, has_stream: bool) -> Job {
        let fields = self.fields.iter().filter(|_| self.has_environment);
        Job {
            goal,
            has_stream,
            changed: self.changed.iter().chain(fields).cloned().collect(),
            may_change_any: self.may_change_any || self.has_environment && self.computes_fields,
            may_change_locals: self.may_change_any && self.has_environment,
            has_data_tables: self.has_data_tables,
        }
    }
}

impl Session<'_> {
    pub fn survey_code(&self, code: &Handle, environment: &Handle) -> Result<()> {
        let mut survey = self.survey.take();
        survey.pending.push((held::address(code), held::address(environment), Vec::new()));
        let done = self.complete(&mut survey);
        self.survey.replace(survey);
        done
    }

    /// Surveys each function that R's `user_function()` has described anywhere in a list.
    pub fn survey_functions_in(&self, args: &Robj) -> Result<()> {
        let specs = self.hook("hook_function_specs", &[args])?;
        for spec in specs.as_list().iter().flat_map(List::values) {
            self.survey_code(
                &self.hold(&spec.dollar("call").unwrap_or_default())?,
                &self.hold(&spec.dollar("frame").unwrap_or_default())?,
            )?;
        }
        Ok(())
    }

    /// A survey of its own for one piece of code.
    pub fn survey_apart(&self, code: SEXP, environment: SEXP) -> Result<Survey> {
        let mut survey =
            Survey { pending: vec![(code, environment, Vec::new())], ..Survey::default() };
        self.complete(&mut survey).map(|()| survey)
    }

    fn complete(&self, survey: &mut Survey) -> Result<()> {
        // SAFETY: `protect` runs this on R's thread. All that is read is reachable from the code and
        // the environment, which the caller protects, and no code of the user's runs meanwhile.
        self.token().protect(|| unsafe {
            let mut walk = Walk { session: self, survey };
            loop {
                while let Some((code, environment, own)) = walk.survey.pending.pop() {
                    walk.code(code, environment, own)?;
                }
                let by_name = walk.survey.calls_by_name;
                let Some((string, environment)) =
                    by_name.then(|| walk.survey.strings.pop()).flatten()
                else {
                    return Ok(());
                };
                walk.name(sys::Rf_installTrChar(string), environment, true)?;
            }
        })
    }
}

/// Its `unsafe fn`s must run as [`Session::complete`] runs them.
struct Walk<'a> {
    session: &'a Session<'a>,
    survey: &'a mut Survey,
}

/// The name of a symbol, which lives as long as R.
unsafe fn spelling(symbol: SEXP) -> &'static [u8] {
    // SAFETY: the type is checked.
    unsafe {
        match sys::TYPEOF(symbol) {
            SEXPTYPE::SYMSXP => CStr::from_ptr(sys::R_CHAR(sys::PRINTNAME(symbol))).to_bytes(),
            _ => b"",
        }
    }
}

impl Walk<'_> {
    /// Reads code with a stack of its own, since it may be nested very deeply.
    unsafe fn code(&mut self, code: SEXP, environment: SEXP, mut own: Vec<SEXP>) -> Result<()> {
        let mut parts = vec![code];
        // SAFETY: each accessor is used on its own type.
        unsafe {
            while let Some(part) = parts.pop() {
                match sys::TYPEOF(part) {
                    SEXPTYPE::SYMSXP if part == sys::R_DotsSymbol && !own.contains(&part) => {
                        self.dots(environment)?
                    }
                    SEXPTYPE::SYMSXP if part != sys::R_MissingArg && !own.contains(&part) => {
                        _ = self.name(part, environment, false)?
                    }
                    SEXPTYPE::LANGSXP if is_definition(part) => {
                        self.function(
                            sys::CAR(sys::CDR(part)),
                            sys::CAR(sys::CDR(sys::CDR(part))),
                            environment,
                            own.clone(),
                        );
                    }
                    SEXPTYPE::LANGSXP => {
                        let first = parts.len();
                        if let Some(count) = self.call(part, environment, &mut own)? {
                            let head = Some(sys::CAR(part))
                                .filter(|&head| sys::TYPEOF(head) != SEXPTYPE::SYMSXP);
                            parts.extend(head.into_iter().chain(
                                sys::cells(sys::CDR(part)).map(|cell| sys::CAR(cell)).take(count),
                            ));
                        }
                        parts[first..].reverse();
                    }
                    SEXPTYPE::SYMSXP => {}
                    // Only carlo puts an environment into code, for a region.
                    SEXPTYPE::ENVSXP => {}
                    _ => _ = self.value(part, environment, 0)?,
                }
            }
        }
        Ok(())
    }

    /// Notes what a call does, and says how many of its arguments are code to be read.
    unsafe fn call(
        &mut self,
        call: SEXP,
        environment: SEXP,
        own: &mut Vec<SEXP>,
    ) -> Result<Option<usize>> {
        // SAFETY: `CAR` and `CDR` of NULL are NULL.
        unsafe {
            let (head, mut target) = (sys::CAR(call), sys::CAR(sys::CDR(call)));
            match spelling(head) {
                b"$" | b"@" => return Ok(Some(1)),
                b"quote" => return Ok(None),
                b"::" => return self.qualified(call, environment).map(|_| None),
                b"while" | b"repeat" => self.survey.has_loop = true,
                name @ (b"<-" | b"=" | b"for") => {
                    self.survey.has_loop |= name == b"for";
                    self.replaced(target, environment)?;
                    // In `f <- f`, the value is still the outer one.
                    own.extend(
                        Some(target).filter(|&target| target != sys::CAR(sys::CDR(sys::CDR(call)))),
                    );
                }
                b"<<-" => {
                    target = self.replaced(target, environment)?;
                    self.survey
                        .changed
                        .extend(name_of(target).filter(|name| !self.survey.changed.contains(name)));
                }
                b"globalenv" | b"as.environment" => self.survey.has_environment = true,
                b"" if sys::TYPEOF(head) == SEXPTYPE::LANGSXP
                    && spelling(sys::CAR(head)) == b"::" =>
                {
                    return Ok(
                        (self.qualified(head, environment)? != Role::Method).then_some(usize::MAX)
                    );
                }
                b"" => {}
                _ if self.name(head, environment, true)? == Role::Method => return Ok(None),
                _ => {}
            }
            Ok(Some(usize::MAX))
        }
    }

    /// Follows the target of an assignment down to its variable, and gives that.
    unsafe fn replaced(&mut self, mut target: SEXP, environment: SEXP) -> Result<SEXP> {
        // SAFETY: `CAR` and `CDR` of NULL are NULL.
        unsafe {
            while sys::TYPEOF(target) == SEXPTYPE::LANGSXP {
                let (head, field) = (sys::CAR(target), sys::CAR(sys::CDR(sys::CDR(target))));
                match (spelling(head), sys::TYPEOF(field)) {
                    (b"$", SEXPTYPE::SYMSXP) => self.survey.fields.extend(name_of(field)),
                    (b"$" | b"[[", _) => self.survey.computes_fields = true,
                    (b"[", _) => {}
                    _ => {
                        let setter = format!("{}<-", name_of(head).unwrap_or_default());
                        self.name(symbol(&setter), environment, true)?;
                    }
                }
                target = sys::CAR(sys::CDR(target));
            }
        }
        Ok(target)
    }

    unsafe fn function(
        &mut self,
        formals: SEXP,
        body: SEXP,
        environment: SEXP,
        mut own: Vec<SEXP>,
    ) {
        // SAFETY: `formals` is a pairlist.
        unsafe {
            own.extend(sys::cells(formals).map(|cell| sys::TAG(cell)));
            let defaults = sys::cells(formals).map(|cell| sys::CAR(cell));
            let code = defaults.filter(|&code| code != sys::R_MissingArg).chain([body]);
            self.survey.pending.extend(code.map(|code| (code, environment, own.clone())));
        }
    }

    /// Follows a name, and gives the role of a package's function that it stands for.
    unsafe fn name(&mut self, name: SEXP, from: SEXP, is_called: bool) -> Result<Role> {
        // SAFETY: as for this type.
        unsafe {
            // Operators, and the other names that the user would hardly define.
            let is_word = spelling(name).first().is_some_and(|&first| {
                first.is_ascii_alphabetic() || b".%".contains(&first) || first > 127
            });
            if !is_word || matches!(spelling(name), b"if" | b"return") {
                return Ok(Role::Plain);
            }
            let is_new =
                self.survey.seen.insert((from as usize + usize::from(is_called), name as usize));
            for home in chain(from) {
                match content_in(home, name) {
                    Some(Content::Value(value))
                        if !is_called || sys::Rf_isFunction(value) == Rboolean::TRUE =>
                    {
                        let role = if is_new {
                            self.value(value, from, 0)?
                        } else {
                            self.role(value)?.unwrap_or(Role::Plain)
                        };
                        self.survey.may_change_any |= is_called && role == Role::Assigns;
                        self.survey.has_environment |= is_called && role == Role::GivesEnvironment
                            || sys::TYPEOF(value) == SEXPTYPE::ENVSXP;
                        if is_new && role == Role::Draws {
                            self.survey.sightings.push(Sighting {
                                symbol: name,
                                from: hold(from),
                                home: hold(home),
                            });
                        }
                        return Ok(role);
                    }
                    Some(Content::Promise(code, environment)) if is_new => {
                        self.survey.pending.push((code, environment, Vec::new()))
                    }
                    None | Some(Content::Value(_)) => continue,
                    _ => {}
                }
                if !is_called {
                    break;
                }
            }
            Ok(Role::Plain)
        }
    }

    unsafe fn dots(&mut self, from: SEXP) -> Result<()> {
        // SAFETY: as for this type.
        unsafe {
            let has_dots =
                |&own: &SEXP| sys::R_existsVarInFrame(own, sys::R_DotsSymbol) == Rboolean::TRUE;
            let Some(home) = chain(from).find(has_dots) else { return Ok(()) };
            if !self.survey.seen.insert((home as usize, sys::R_DotsSymbol as usize)) {
                return Ok(());
            }
            for cell in sys::cells(sys::Rf_findVarInFrame(home, sys::R_DotsSymbol)) {
                match content_of(sys::CAR(cell)) {
                    Content::Value(value) if self.value(value, from, 0)? == Role::Draws => {
                        self.survey.sightings.push(Sighting {
                            symbol: sys::R_DotsSymbol,
                            from: hold(from),
                            home: hold(home),
                        });
                    }
                    Content::Promise(code, environment) => {
                        self.survey.pending.push((code, environment, Vec::new()))
                    }
                    _ => {}
                }
            }
            Ok(())
        }
    }

    /// `package::name`, which loads the package.
    unsafe fn qualified(&mut self, call: SEXP, from: SEXP) -> Result<Role> {
        // SAFETY: as for this type. The value belongs to its namespace.
        unsafe {
            let args = [sys::quoted(call)];
            let found = sys::Rf_protect(sys::Rf_eval(
                sys::Rf_protect(sys::call(symbol("qualified_value"), &args)),
                self.session.control.namespace.get(),
            ));
            let role = self.value(found, from, 0)?;
            sys::Rf_unprotect(2);
            if role == Role::Draws {
                self.survey.sightings.push(Sighting {
                    symbol: sys::R_DoubleColonSymbol,
                    from: hold(from),
                    home: hold(sys::R_BaseEnv),
                });
            }
            Ok(role)
        }
    }

    unsafe fn value(&mut self, value: SEXP, from: SEXP, depth: usize) -> Result<Role> {
        // SAFETY: each accessor is used on its own type.
        unsafe {
            let len = sys::Rf_xlength(value);
            match (sys::TYPEOF(value), self.role(value)?) {
                (_, Some(role)) => {
                    self.survey.draws |= role == Role::Draws;
                    self.survey.has_data_tables |= role == Role::MakesTables;
                    self.survey.has_loop |= matches!(role, Role::Loops | Role::LoopsByName);
                    self.survey.calls_by_name |=
                        matches!(role, Role::CallsByName | Role::LoopsByName);
                    return Ok(role);
                }
                (SEXPTYPE::CLOSXP, _) => {
                    self.survey.has_own_function = true;
                    if self.survey.seen.insert((value as usize, 0)) {
                        self.function(
                            sys::get_closure_formals(value),
                            sys::body_of(value),
                            sys::get_closure_env(value),
                            Vec::new(),
                        );
                    }
                }
                (SEXPTYPE::ENVSXP, _) if len <= MAX_ITEMS && depth < MAX_LIST_DEPTH => {
                    self.methods_in(value, from, depth)?
                }
                (SEXPTYPE::VECSXP, _) if depth < MAX_LIST_DEPTH => {
                    self.survey.has_data_tables |=
                        sys::Rf_inherits(value, c"data.table".as_ptr()) == Rboolean::TRUE;
                    let mut draws = false;
                    for i in 0..if len <= MAX_ITEMS { len } else { FIRST_FEW } {
                        draws |=
                            self.value(sys::VECTOR_ELT(value, i), from, depth + 1)? == Role::Draws;
                    }
                    return Ok(if draws { Role::Draws } else { Role::Plain });
                }
                (SEXPTYPE::STRSXP, _) if len <= MAX_STRINGS => {
                    let is_name = |&string: &SEXP| {
                        crate::convert::text_of(string)
                            .is_some_and(|text| (1..64).contains(&text.len()))
                    };
                    self.survey.strings.extend(
                        (0..len)
                            .map(|i| sys::STRING_ELT(value, i))
                            .filter(is_name)
                            .map(|string| (string, from)),
                    );
                }
                _ => {}
            }
            Ok(Role::Plain)
        }
    }

    /// An environment that serves as an object. One that the code runs in is searched by name.
    unsafe fn methods_in(&mut self, object: SEXP, from: SEXP, depth: usize) -> Result<()> {
        // SAFETY: as for this type. The names are protected while they are read.
        unsafe {
            let is_scope = object == sys::R_GlobalEnv || chain(from).any(|own| own == object);
            if is_scope || is_packages(object) || !self.survey.seen.insert((object as usize, 0)) {
                return Ok(());
            }
            let names =
                sys::Rf_protect(sys::R_lsInternal3(object, Rboolean::TRUE, Rboolean::FALSE));
            for i in 0..sys::Rf_xlength(names) {
                let name = sys::Rf_installTrChar(sys::STRING_ELT(names, i));
                if let Some(Content::Value(item)) = content_in(object, name) {
                    self.value(item, from, depth + 1)?;
                }
            }
            sys::Rf_unprotect(1);
        }
        Ok(())
    }

    /// `None` for anything but a function of R's or of a package's, or one of carlo's masks.
    unsafe fn role(&mut self, function: SEXP) -> Result<Option<Role>> {
        // SAFETY: as for this type.
        unsafe {
            if sys::TYPEOF(function) != SEXPTYPE::CLOSXP {
                return Ok(None);
            }
            let original = sys::Rf_getAttrib(function, sys::Rf_install(c"masked".as_ptr()));
            let function = if original == sys::R_NilValue { function } else { original };
            if !is_packages(sys::get_closure_env(function)) {
                return Ok(None);
            }
            if let Some(role) =
                ROLES.with_borrow(|roles| roles.get(&(function as usize)).map(|(_, role)| *role))
            {
                return Ok(Some(role));
            }
            let call = sys::Rf_protect(sys::call(symbol("role_of"), &[function]));
            let role = match CStr::from_ptr(sys::R_CHAR(sys::STRING_ELT(
                sys::Rf_eval(call, self.session.control.namespace.get()),
                0,
            )))
            .to_bytes()
            {
                b"draws" => Role::Draws,
                b"loops" => Role::Loops,
                b"loops by name" => Role::LoopsByName,
                b"calls by name" => Role::CallsByName,
                b"assigns" => Role::Assigns,
                b"gives environment" => Role::GivesEnvironment,
                b"makes tables" => Role::MakesTables,
                b"method" => Role::Method,
                _ => Role::Plain,
            };
            sys::Rf_unprotect(1);
            let kept = (hold(function), role);
            ROLES.with_borrow_mut(|roles| roles.insert(function as usize, kept));
            Ok(Some(role))
        }
    }
}
