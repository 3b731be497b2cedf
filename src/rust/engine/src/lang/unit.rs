//! A compiled program, with the programs of the functions that it calls as it runs.

use super::lower::{self, Job, Subject};
use super::program::{CallInR, Cell, Program};
use crate::error::Result;
use crate::host::{Context, Host};
use crate::object::Handle;
use crate::value::{Text, Value};
use std::sync::{Arc, OnceLock};

/// Functions that are compiled as the code runs. R calls any others.
const MAX_CALLEES: usize = 64;

struct Callee {
    /// Held so that no other function can have its address.
    _function: Arc<Value>,
    address: usize,
    names: Vec<Option<Text>>,
    /// `None` if R must call it.
    program: Option<Program>,
}

pub struct Unit {
    pub main: Program,
    pub job: Job,
    /// Where the code is, as it was compiled.
    environment: Option<Handle>,
    /// The variables that a script assigns to.
    assigned: Vec<Text>,
    /// Only R's thread adds to these, and other threads read them meanwhile.
    callees: Box<[OnceLock<Callee>]>,
}

/// A unit, or else why R must run all of it.
pub type Attempt<T> = std::result::Result<T, Option<CallInR>>;

impl Unit {
    pub fn new(
        subject: Subject,
        environment: &Handle,
        job: Job,
        host: &dyn Host,
    ) -> Result<Attempt<Self>> {
        let (assigned, is_script) = match subject {
            Subject::Script(code) => {
                (host.world().expression(code)?.map(|code| code.assigned()), true)
            }
            _ => (None, false),
        };
        let assigned = assigned.unwrap_or_default();
        let script = is_script.then_some((environment, &assigned[..]));
        Ok(lower::compile(&subject, environment, script, &job, host)?.map(|main| {
            let callees =
                (0..if main.is_open { MAX_CALLEES } else { 0 }).map(|_| OnceLock::new()).collect();
            Self {
                main,
                job,
                environment: (!is_script).then(|| environment.clone()),
                assigned,
                callees,
            }
        }))
    }

    /// The program that calls `function` on arguments with these names, and its number.
    pub fn callee(
        &self,
        function: &Value,
        args: &[(Option<Text>, Cell)],
        script: Option<&Handle>,
        cx: &Context,
    ) -> Result<Option<(usize, &Program)>> {
        let Some(address) =
            function.object.as_ref().filter(|_| function.is_function()).map(|own| own.address())
        else {
            return Ok(None);
        };
        let names = || args.iter().map(|(name, _)| name);
        for (index, place) in self.callees.iter().enumerate() {
            if let (None, Some(environment)) = (place.get(), script.or(self.environment.as_ref())) {
                let (function, names) =
                    (Arc::new(function.clone()), names().cloned().collect::<Vec<_>>());
                let (subject, script) = (
                    Subject::Function(&function, &names),
                    script.map(|own| (own, &self.assigned[..])),
                );
                let program =
                    lower::compile(&subject, environment, script, &self.job, cx.host()?)?.ok();
                place.get_or_init(|| Callee { _function: function, address, names, program });
            }
            if let Some(callee) =
                place.get().filter(|own| own.address == address && own.names.iter().eq(names()))
            {
                return Ok(callee.program.as_ref().map(|program| (index, program)));
            }
        }
        Ok(None)
    }
}
