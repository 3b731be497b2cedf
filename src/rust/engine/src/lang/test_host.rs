//! A stand-in for R, so that the compiler can be tested alone. Code is written in prefix form:
//! `(<- x (+ x 1))`. It has one environment, and one function that the compiler does not know,
//! `unknown(x)`, which gives its argument.

use crate::error::{Error, Result};
use crate::host::syntax::{Arg, Call, Definition, Expr};
use crate::host::world::{Binding, Bound, Callee, Dot, Found, Reply, Request, Setting, World};
use crate::host::{Argument, Host};
use crate::object::{Handle, Held, Object};
use crate::value::{FUNCTION, Kind, Text, Value};
use std::cell::RefCell;
use std::collections::HashMap;
use std::iter::Peekable;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

struct Numbered(usize);

impl Held for Numbered {
    fn address(&self) -> usize {
        self.0
    }

    fn serialized(&self) -> Vec<u8> {
        Vec::new()
    }
}

#[derive(Clone)]
enum Thing {
    Code(Expr),
    Data(Arc<Value>),
    Function(Text),
    Environment,
}

#[derive(Default)]
pub struct TestHost {
    things: RefCell<Vec<Thing>>,
    variables: RefCell<HashMap<Text, Handle>>,
    /// The name of each function that it has been asked to call.
    pub calls: RefCell<Vec<String>>,
}

fn handle(address: usize) -> Handle {
    Arc::new(Object::Held(Box::new(Numbered(address))))
}

impl TestHost {
    pub fn environment(&self) -> Handle {
        handle(usize::MAX)
    }

    fn hold(&self, thing: Thing) -> Handle {
        self.things.borrow_mut().push(thing);
        handle(self.things.borrow().len() - 1)
    }

    fn thing(&self, handle: &Handle) -> Thing {
        self.things.borrow().get(handle.address()).cloned().unwrap_or(Thing::Environment)
    }

    pub fn set(&self, name: &str, value: Value) -> Handle {
        let held = self.hold(Thing::Data(value.into()));
        self.variables.borrow_mut().insert(name.into(), held.clone());
        held
    }

    pub fn get(&self, name: &str) -> Arc<Value> {
        self.read(&self.variables.borrow()[name], true).expect("it holds data")
    }

    pub fn parse(&self, text: &str) -> Handle {
        let spaced = text.replace('(', " ( ").replace(')', " ) ");
        let code = self.read_code(&mut spaced.split_whitespace().peekable());
        self.hold(Thing::Code(code))
    }

    fn read_code<'t>(&self, tokens: &mut Peekable<impl Iterator<Item = &'t str>>) -> Expr {
        let token = tokens.next().expect("the code is complete");
        if token != "(" {
            let integer = token.strip_suffix('L').and_then(|digits| digits.parse().ok());
            let number = integer.map(|x| Value::scalar(Kind::Integer, x));
            let number = number.or_else(|| token.parse::<f64>().ok().map(Value::from));
            return number.map_or_else(|| Expr::Symbol(token.into()), |x| Expr::Constant(x.into()));
        }
        let mut parts = Vec::new();
        while tokens.next_if_eq(&")").is_none() {
            parts.push(self.read_code(tokens));
        }
        let (function, source) = (parts.remove(0), self.hold(Thing::Environment));
        let code = match parts.split_last() {
            // `(function a b body)`
            Some((body, formals)) if function.is_symbol("function") => {
                let formals =
                    formals.iter().flat_map(|name| Some((name.as_name()?, Expr::Empty))).collect();
                Expr::Function(Rc::new(Definition {
                    formals,
                    body: body.clone(),
                    source: source.clone(),
                }))
            }
            _ => {
                let args = parts.into_iter().map(|value| Arg { name: None, value }).collect();
                Expr::Call(Rc::new(Call { function, args, source: source.clone() }))
            }
        };
        self.things.borrow_mut()[source.address()] = Thing::Code(code.clone());
        code
    }

    fn name_of(&self, symbol: &Handle) -> Text {
        let Thing::Code(code) = self.thing(symbol) else { panic!("it is not a symbol") };
        code.as_name().expect("it is a symbol")
    }

    /// All that this R can evaluate: constants, variables and `unknown()`.
    fn evaluate(&self, code: &Expr) -> Result<Arc<Value>> {
        match code {
            Expr::Constant(value) => Ok(value.clone()),
            Expr::Symbol(name) if self.variables.borrow().contains_key(name) => Ok(self.get(name)),
            Expr::Call(call) if call.function.is_symbol("unknown") => {
                self.calls.borrow_mut().push("unknown".into());
                self.evaluate(&call.args[0].value)
            }
            _ => Err(Error::Jump),
        }
    }
}

impl World for TestHost {
    fn expression(&self, code: &Handle) -> Result<Option<Expr>> {
        Ok(if let Thing::Code(code) = self.thing(code) { Some(code) } else { None })
    }

    fn symbol(&self, name: &str) -> Result<Handle> {
        Ok(self.hold(Thing::Code(Expr::Symbol(name.into()))))
    }

    fn find(
        &self,
        environment: &Handle,
        name: &str,
        wants_function: bool,
    ) -> Result<Option<Found>> {
        let is_own = environment.address() == self.environment().address() && !wants_function;
        let variable = self.variables.borrow().get(name).filter(|_| is_own).cloned();
        let function = || wants_function.then(|| self.hold(Thing::Function(name.into())));
        Ok(variable
            .or_else(function)
            .map(|own| Found { home: environment.clone(), state: Bound::Value(own) }))
    }

    fn reaches(&self, _: &Handle, _: &str, _: &Handle) -> Result<bool> {
        Ok(false)
    }

    fn parent(&self, _: &Handle) -> Result<Handle> {
        Ok(self.hold(Thing::Environment))
    }

    fn is_missing(&self, _: &Handle, _: &str, _: bool) -> Result<bool> {
        Ok(false)
    }

    fn dots(&self, _: &Handle) -> Result<Option<(Handle, Vec<Dot>)>> {
        Ok(None)
    }

    fn classify(&self, function: &Handle, _: &str, _: &Handle) -> Result<Callee> {
        let Thing::Function(name) = self.thing(function) else { return Ok(Callee::Unknown) };
        Ok(super::known_function(&name).map_or(Callee::Unknown, Callee::Builtin))
    }

    fn read(&self, object: &Handle, _: bool) -> Result<Arc<Value>> {
        Ok(if let Thing::Data(value) = self.thing(object) {
            value
        } else {
            Value::holding(object.clone(), FUNCTION).into()
        })
    }

    fn share(&self, _: &Arc<Value>) -> Result<()> {
        Ok(())
    }

    /// A call of a builtin gives `NULL`, or for `stop()` a condition to the first handler.
    fn perform(&self, request: Request, setting: Setting) -> Result<Reply> {
        let value = match request {
            Request::Evaluate { code, .. } => match self.expression(code)? {
                Some(Expr::Function(_)) => Value::holding(code.clone(), FUNCTION).into(),
                code => self.evaluate(&code.ok_or(Error::Jump)?)?,
            },
            Request::Call { function: ".with_regions" | ".fold", .. } => Arc::default(),
            Request::Call { function: ".stop", .. } if setting.handlers.is_empty() => {
                return Err(Error::Jump);
            }
            Request::Call { function: ".stop", .. } => {
                return Ok(Reply::Caught { handler: 0, condition: Arc::default() });
            }
            Request::Call { function, .. } => {
                self.calls.borrow_mut().push(function.into());
                Arc::default()
            }
        };
        Ok(Reply::Value { value, is_visible: true })
    }

    fn new_environment(&self, _: &Handle) -> Result<Handle> {
        Ok(self.environment())
    }

    fn bind(&self, _: &Handle, symbol: &Handle, binding: Binding) -> Result<Handle> {
        match binding {
            Binding::Value(value) => Ok(self.set(&self.name_of(symbol), value.clone())),
            Binding::Lent(_) => Ok(self.set(&self.name_of(symbol), "lent".into())),
            Binding::Promise { .. } => Err(Error::Jump),
        }
    }

    fn binding(&self, _: &Handle, symbol: &Handle) -> Option<usize> {
        self.variables.borrow().get(&self.name_of(symbol)).map(|own| own.address())
    }

    fn hold_binding(&self, _: &Handle, symbol: &Handle) -> Result<Option<(Handle, Bound)>> {
        Ok(self
            .variables
            .borrow()
            .get(&self.name_of(symbol))
            .map(|own| (own.clone(), Bound::Value(own.clone()))))
    }

    fn finally(&self, body: &mut dyn FnMut() -> Result<()>) -> Result<()> {
        body()
    }

    fn copied(&self) -> usize {
        0
    }

    fn has_treatment_contrasts(&self) -> Result<bool> {
        Ok(true)
    }
}

impl Host for TestHost {
    fn call_builtin(&self, _: &str, _: &[Argument]) -> Result<Value> {
        Err(Error::Jump)
    }

    fn world(&self) -> &dyn World {
        self
    }

    fn seed(&self, _: i32) -> Result<()> {
        Ok(())
    }

    fn poll(&self, _: Option<f64>) -> Result<()> {
        Ok(())
    }

    fn spread(&self, _: u32, _: Range<u64>) -> Result<Vec<Vec<u8>>> {
        Err(Error::Jump)
    }
}
