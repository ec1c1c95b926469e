//! The functions that R calls. They convert arguments and results; `submort-core` does the rest.

use extendr_api::prelude::*;

mod draws;
mod fields;
mod sample;
mod session;

extendr_module! {
    mod submort;
    use draws;
    use sample;
}
