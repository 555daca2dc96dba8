//! Reads a flag whose value must not be shown, even when it is wrong.

use std::ffi::OsStr;
use std::fmt::Display;
use std::marker::PhantomData;
use std::str::FromStr;

use clap::builder::TypedValueParser;
use clap::error::ErrorKind;
use clap::{Arg, Command, Error};

/// A `value_parser` for a password, a key or a token.
pub fn secret<T>() -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err: Display> + Clone + Send + Sync + 'static,
{
    Secret(PhantomData)
}

#[derive(Clone)]
struct Secret<T>(PhantomData<T>);

impl<T: FromStr<Err: Display> + Clone + Send + Sync + 'static> TypedValueParser for Secret<T> {
    type Value = T;

    fn parse_ref(&self, command: &Command, flag: Option<&Arg>, value: &OsStr) -> Result<T, Error> {
        value.to_string_lossy().parse().map_err(|cause| {
            let name = flag.and_then(Arg::get_long).unwrap_or_default();
            let text = format!("invalid value for '--{name}': {cause}\n");
            Error::raw(ErrorKind::ValueValidation, text).with_cmd(command)
        })
    }
}
