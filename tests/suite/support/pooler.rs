//! A PgBouncer in front of the server that `TEST_POSTGRES_URL` names, with its stock settings but for the mode.

use std::net::{TcpListener, TcpStream};
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;
use url::Url;

use super::eventually;

pub struct Pooler {
    port: u16,
    process: Child,
    _folder: TempDir,
}

impl Pooler {
    pub fn start(mode: &str) -> Self {
        let server: Url = std::env::var("TEST_POSTGRES_URL").expect("TEST_POSTGRES_URL").parse().unwrap();
        let (folder, host) = (tempfile::tempdir().unwrap(), server.host_str().unwrap());
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let settings = format!(
            "[databases]\n* = host={host} port={}\n[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\n\
             unix_socket_dir =\nauth_type = scram-sha-256\nauth_file = users\npool_mode = {mode}\n",
            server.port().unwrap_or(5432)
        );
        let users = format!("\"{}\" \"{}\"\n", server.username(), server.password().unwrap_or_default());
        std::fs::write(folder.path().join("pgbouncer.ini"), settings).unwrap();
        std::fs::write(folder.path().join("users"), users).unwrap();

        let mut command = Command::new("pgbouncer");
        // It refuses to run as root.
        if folder.path().metadata().unwrap().uid() == 0 {
            std::fs::set_permissions(folder.path(), PermissionsExt::from_mode(0o755)).unwrap();
            command.args(["--user", "nobody"]);
        }
        command.arg("pgbouncer.ini").current_dir(folder.path()).stderr(Stdio::null());
        let pooler = Self { port, process: command.spawn().expect("pgbouncer is on PATH"), _folder: folder };
        eventually("PgBouncer listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        pooler
    }

    /// The same database, through the pooler.
    pub fn url(&self, direct: &str) -> String {
        let mut url: Url = direct.parse().unwrap();
        url.set_host(Some("127.0.0.1")).unwrap();
        url.set_port(Some(self.port)).unwrap();
        url.into()
    }
}

impl Drop for Pooler {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}
