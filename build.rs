//! Tells the crate when AddressSanitizer is on, which `cfg(sanitize)` cannot do on stable Rust.

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rustc-check-cfg=cfg(address_sanitizer)");
    // See src/backends/shared/mod.rs.
    println!("cargo::rustc-check-cfg=cfg(document_every_build)");
    if std::env::var("CARGO_CFG_SANITIZE").is_ok_and(|list| list.contains("address")) {
        println!("cargo::rustc-cfg=address_sanitizer");
    }
}
