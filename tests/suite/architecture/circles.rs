//! No files import each other in a circle. A module may use what its own parents declare.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use super::files;

type Name = Vec<String>;

/// Each path in `a::{b, c::d as e}`.
fn paths(tree: &str) -> Vec<Name> {
    let segments = |text: &str| -> Name {
        text.split("::").filter_map(|it| it.split_whitespace().next()).map(Into::into).collect()
    };
    let Some((stem, list)) = tree.split_once('{') else { return vec![segments(tree)] };
    let mut depth = 0;
    let branches = list[..list.rfind('}').unwrap()].split(|letter| {
        depth += i32::from(letter == '{') - i32::from(letter == '}');
        letter == ',' && depth == 0
    });
    branches.flat_map(paths).filter(|it| !it.is_empty()).map(|it| [segments(stem), it].concat()).collect()
}

/// What a module's text names, from the crate's root. Other crates' names come out as children that do not exist.
fn names_in(module: &Name, text: &str) -> Vec<Name> {
    let code = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
    let code: String = code.lines().flat_map(|line| [line.split("//").next().unwrap(), " "]).collect();
    let imports = code.split(" use ").skip(1).filter_map(|it| it.split(';').next());
    let imports = imports.filter(|it| it.chars().all(|it| it.is_alphanumeric() || " _:{},*".contains(it)));
    let words = code.split(|it: char| !it.is_alphanumeric() && !"_:".contains(it));
    let spelt_out =
        words.filter(|it| (it.starts_with("super::") || it.starts_with("crate::")) && !it.ends_with(':'));
    let absolute = |path: Name| {
        path.into_iter().fold(module.clone(), |mut name, part| {
            match &*part {
                "crate" => name.clear(),
                "super" => drop(name.pop()),
                "self" => {}
                _ => name.push(part),
            }
            name
        })
    };
    imports.chain(spelt_out).flat_map(paths).map(absolute).collect()
}

/// The module that declares it, behind any re-exports.
fn home<'m>(name: &Name, modules: &'m BTreeMap<Name, Vec<Name>>) -> &'m Name {
    let (module, names) = (0..=name.len()).rev().find_map(|end| modules.get_key_value(&name[..end])).unwrap();
    let origin = names.iter().find(|it| it.last() == name.get(module.len()) && !name.starts_with(it));
    origin.map_or(module, |it| home(it, modules))
}

#[test]
fn no_files_import_each_other_in_a_circle() {
    let source = Path::new(env!("CARGO_MANIFEST_DIR")).join("src");
    let mut modules = BTreeMap::from([(Name::new(), Vec::new())]);
    for file in files(&source) {
        let Some(path) = file.strip_prefix(&source).unwrap().to_str().unwrap().strip_suffix(".rs") else {
            continue;
        };
        let module: Name = path.split('/').filter(|it| *it != "mod").map(Into::into).collect();
        if !path.contains("tests") {
            modules.insert(module.clone(), names_in(&module, &std::fs::read_to_string(&file).unwrap()));
        }
    }
    let uses = |module: &Name| {
        modules[module].iter().map(|it| home(it, &modules)).filter(|it| !module.starts_with(it)).collect()
    };
    let mut left: BTreeMap<_, BTreeSet<_>> = modules.keys().map(|module| (module, uses(module))).collect();
    assert!(left.values().flatten().count() > 1000);
    // Whatever uses nothing that is left, or is used by nothing that is left, is in no circle.
    loop {
        let (all, used): (BTreeSet<_>, BTreeSet<_>) =
            (left.keys().copied().collect(), left.values().flatten().copied().collect());
        left.retain(|module, uses| used.contains(module) && !uses.is_disjoint(&all));
        if left.len() == all.len() {
            break;
        }
    }
    assert_eq!(left.keys().map(|it| it.join("/")).collect::<Vec<_>>(), [""; 0]);
}
