#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| display2mqtt::fuzzing::template(bytes));
