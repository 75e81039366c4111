fn main() -> std::process::ExitCode {
    display2mqtt::main()
}
