//! The gRPC interfaces between the services, generated from `proto/`.

#[allow(missing_docs, reason = "the .proto files are the documentation")]
mod generated {
    tonic::include_proto!("mayday.v1");
}

pub use generated::*;
