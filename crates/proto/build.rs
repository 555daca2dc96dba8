//! Generates the gRPC code from `proto/`, without `protoc`.

const ROOT: &str = "../../proto";

fn main() -> Result<(), Box<dyn std::error::Error>> {
    println!("cargo::rerun-if-changed={ROOT}");
    let files = ["link", "lrf", "region"].map(|name| format!("mayday/v1/{name}.proto"));
    let descriptors = protox::compile(files, [ROOT])?;
    tonic_prost_build::configure()
        .bytes(".")
        .boxed(".mayday.v1.Envelope.decision")
        .boxed(".mayday.v1.CallNotice.decision")
        .boxed(".mayday.v1.CallNotice.whereabouts")
        .boxed(".mayday.v1.LrfRequest.query.route")
        .boxed(".mayday.v1.LrfReply.answer.routing")
        .build_transport(false)
        .compile_fds(descriptors)?;
    Ok(())
}
