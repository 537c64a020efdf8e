//! The routes under `/_simulator/`, through which tests steer the simulator and look inside it.

use std::collections::BTreeMap;

use clap::ValueEnum;
use fastrand::Rng;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use super::accounts::{Account, Directory};
use super::config::Config;
use super::faults::Rule;
use super::http::{Outcome, Refusal, Reply, Request};
use super::shape::{given, items, merged, take};
use super::switches::Switch;
use super::world::World;

pub fn answer(world: &mut World, request: &Request, route: &[&str]) -> Reply {
    match dispatch(world, request, route) {
        Ok(body) => Reply::new(200, body),
        Err(refusal) => Reply::new(refusal.status, json!({"error": refusal.detail})),
    }
}

fn dispatch(world: &mut World, request: &Request, route: &[&str]) -> Outcome<String> {
    match (request.method.as_str(), route) {
        ("GET", ["config"]) => show(&world.config),
        ("PATCH", ["config"]) => configure(world, object(request)?),
        ("GET", ["switches"]) => {
            let sides = Switch::value_variants().iter().map(|switch| (switch, world.config.has(*switch)));
            show(&sides.collect::<BTreeMap<_, _>>())
        }
        ("GET", ["faults"]) => show(&world.rules),
        ("POST", ["faults"]) => {
            world.rules.push(read::<Rule>(object(request)?)?.checked().map_err(mistake)?);
            show(&world.rules)
        }
        ("DELETE", ["faults"]) => show(&std::mem::take(&mut world.rules)),
        ("GET", ["requests"]) => show(&world.log.entries),
        ("DELETE", ["requests"]) => {
            world.log.clear();
            show(&world.log.entries)
        }
        ("GET", ["stats"]) => show(&world.log.stats),
        (_, ["paddle", key, route @ ..]) => account(&mut world.paddle, key, request, route, &world.config),
        (_, ["recurly", key, route @ ..]) => account(&mut world.recurly, key, request, route, &world.config),
        _ => Err(no_route(request)),
    }
}

fn configure(world: &mut World, mut changes: Value) -> Outcome<String> {
    // Switches add to the earlier ones, unless a preset starts afresh.
    let earlier = if given(&changes, "preset") { json!({}) } else { json!(world.config.switches) };
    if changes["switches"].is_object() || !given(&changes, "switches") {
        changes["switches"] = merged(earlier, &changes["switches"]);
    }
    world.config = patched(&world.config, &changes)?;
    if given(&changes, "seed") {
        world.rng = Rng::with_seed(world.config.seed);
    }
    if changes.get("rate_limit").is_some() {
        world.paddle_limit = Default::default();
    }
    show(&world.config)
}

fn account<A: Account>(
    directory: &mut Directory<A>,
    key: &str,
    request: &Request,
    route: &[&str],
    config: &Config,
) -> Outcome<String> {
    let [name, route @ ..] = route else { return settings(directory, key, request) };
    let Some(collection) = A::COLLECTIONS.iter().find(|collection| *collection == name) else {
        return Err(mistake(format!("there are no {name}; use one of: {}", A::COLLECTIONS.join(", "))));
    };
    let (_, account) = directory.open(key);
    match (request.method.as_str(), route) {
        ("GET", []) => {
            let rows: Vec<&str> = account.store().all(collection).map(|row| row.json.as_str()).collect();
            Ok(format!("[{}]", rows.join(",")))
        }
        ("POST", []) => match body(request)? {
            one @ Value::Object(_) => show(&account.force(collection, one, config)),
            many if many.is_array() && items(&many).iter().all(Value::is_object) => {
                let id = |one: &Value| take(&mut account.force(collection, one.clone(), config), "id");
                show(&items(&many).iter().map(id).collect::<Vec<_>>())
            }
            _ => Err(mistake("send an object, or an array of objects")),
        },
        ("PATCH", [id]) => {
            let old = account.store().get(collection, id).ok_or_else(|| Refusal::not_found(id))?;
            show(&account.force(collection, merged(old, &object(request)?), config))
        }
        ("DELETE", [id]) => {
            account.store().remove(collection, id).map(|row| row.json).ok_or_else(|| Refusal::not_found(id))
        }
        _ => Err(no_route(request)),
    }
}

/// The settings of a key and of its account, as one object.
fn settings<A: Account>(directory: &mut Directory<A>, key: &str, request: &Request) -> Outcome<String> {
    let mut changes = match request.method.as_str() {
        "GET" => json!({}),
        "PATCH" => object(request)?,
        _ => return Err(no_route(request)),
    };
    if let Some(original) = read::<Option<String>>(take(&mut changes, "alias_of"))? {
        directory.alias(key, &original);
    }
    let (access, account) = directory.open(key);
    let new_access = patched(access, &changes)?;
    ["revoked", "expires_at", "permissions"].into_iter().for_each(|name| drop(take(&mut changes, name)));
    *account.settings() = patched(account.settings(), &changes)?;
    *access = new_access;
    show(&merged(json!(access), &json!(account.settings())))
}

fn patched<T: Serialize + DeserializeOwned>(current: &T, changes: &Value) -> Outcome<T> {
    read(merged(json!(current), changes))
}

fn body(request: &Request) -> Outcome<Value> {
    serde_json::from_slice(&request.body).map_err(|error| mistake(format!("the body is not JSON: {error}")))
}

fn object(request: &Request) -> Outcome<Value> {
    Some(body(request)?).filter(Value::is_object).ok_or_else(|| mistake("send a JSON object"))
}

fn read<T: DeserializeOwned>(value: Value) -> Outcome<T> {
    serde_json::from_value(value).map_err(mistake)
}

fn show(value: &impl Serialize) -> Outcome<String> {
    serde_json::to_string(value).map_err(mistake)
}

fn mistake(message: impl ToString) -> Refusal {
    Refusal::new(400, "bad_request", message)
}

fn no_route(request: &Request) -> Refusal {
    Refusal::not_found(&format!("The control route {} {}", request.method, request.path))
}
