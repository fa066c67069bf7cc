//! `.vscode/launch.json`, run through lldb's debug adapter as the editor runs it.

use std::io::{BufRead, BufReader, Read, Write};
use std::path::PathBuf;
use std::process::{Child, ChildStdout, Command, Stdio};

use serde_json::{Value, json};

use super::{Lldb, launchable};
use crate::common::assert_has;
use crate::common::programs::{example, root, run, skip};

struct Adapter {
    child: Child,
    replies: BufReader<ChildStdout>,
    /// The events that have come and have not been waited for.
    events: Vec<Value>,
}

impl Adapter {
    /// The adapter is beside lldb itself, and was renamed in version 18.
    fn start() -> Option<Self> {
        let lldb = run(Command::new("bash").args(["-c", "readlink -f $(type -P lldb)"]));
        let lldb = PathBuf::from(lldb.trim());
        let names = ["lldb-dap", "lldb-vscode"].map(|name| lldb.with_file_name(name));
        let adapter = names.into_iter().find(|path| path.exists())?;
        // As in `debugger/lldb`.
        let modules = std::fs::read_dir(lldb.ancestors().nth(2)?.join("lib")).ok()?;
        let modules = modules.filter_map(|entry| Some(entry.ok()?.path().join("dist-packages")));
        let mut child = Command::new("timeout")
            .arg("300")
            .arg(adapter)
            .env("PYTHONPATH", std::env::join_paths(modules.filter(|it| it.exists())).ok()?)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .spawn()
            .ok()?;
        let replies = BufReader::new(child.stdout.take()?);
        Some(Self { child, replies, events: Vec::new() })
    }

    fn next(&mut self) -> Value {
        let mut header = String::new();
        while !header.ends_with("\r\n\r\n") {
            assert!(self.replies.read_line(&mut header).unwrap() > 0, "{:?}", self.events);
        }
        let mut body = vec![0; header.trim().rsplit(' ').next().unwrap().parse().unwrap()];
        self.replies.read_exact(&mut body).unwrap();
        serde_json::from_slice(&body).unwrap()
    }

    fn ask(&mut self, command: &str, arguments: Value) -> Value {
        let text = json!({"seq": 1, "type": "request", "command": command, "arguments": arguments});
        let (text, input) = (text.to_string(), self.child.stdin.as_mut().unwrap());
        write!(input, "Content-Length: {}\r\n\r\n{text}", text.len()).unwrap();
        loop {
            let message = self.next();
            if message["type"] == "response" {
                assert_eq!(message["success"], true, "{message}");
                return message["body"].clone();
            }
            self.events.push(message);
        }
    }

    fn wait_for(&mut self, event: &str) -> Value {
        loop {
            if let Some(index) = self.events.iter().position(|message| message["event"] == event) {
                return self.events.remove(index)["body"].clone();
            }
            let message = self.next();
            self.events.push(message);
        }
    }

    /// Types a command of lldb's in the debug console.
    fn console(&mut self, command: &str) -> String {
        let reply =
            self.ask("evaluate", json!({"expression": format!("`{command}"), "context": "repl"}));
        reply["result"].as_str().unwrap().to_owned()
    }
}

impl Drop for Adapter {
    fn drop(&mut self) {
        drop(self.child.stdin.take());
        let _ = self.child.wait();
    }
}

#[test]
fn the_editors_configuration_has_the_commands_and_printers() {
    if !launchable().contains(&Lldb) {
        return;
    }
    let Some(mut adapter) = Adapter::start() else {
        assert!(std::env::var_os("CI").is_none(), "lldb's debug adapter is not installed");
        return skip("lldb's debug adapter is not installed");
    };
    let text = std::fs::read_to_string(root().join(".vscode/launch.json")).unwrap();
    let program = example("step_through").display().to_string();
    let text = text.replace("${workspaceFolder}/target/debug/examples/step_through", &program);
    let text = text.replace("${workspaceFolder}", root().to_str().unwrap());
    let launch: Value = serde_json::from_str(&text).unwrap();

    adapter.ask("initialize", json!({"adapterID": "lldb-dap"}));
    adapter.ask("launch", launch["configurations"][0].clone());
    adapter.ask("configurationDone", json!({}));
    let thread = adapter.wait_for("stopped")["threadId"].clone();
    assert_has(adapter.console("objc-explain"), &["minobjc_msgSend", "@selector(speak)", "a miss"]);
    assert_has(adapter.console("objc-cache Dog"), &["cache of Dog", "occupied=0"]);

    let frames = adapter.ask("stackTrace", json!({"threadId": thread}));
    let is_main = |frame: &&Value| frame["name"].as_str().unwrap().contains("step_through::main");
    let main = frames["stackFrames"].as_array().unwrap().iter().find(is_main).unwrap();
    let scopes = adapter.ask("scopes", json!({"frameId": main["id"]}));
    let locals = json!({"variablesReference": scopes["scopes"][0]["variablesReference"]});
    assert_has(adapter.ask("variables", locals), &["\"name\":\"dog\"", "<Dog 0x"]);
    adapter.ask("disconnect", json!({"terminateDebuggee": true}));
}
