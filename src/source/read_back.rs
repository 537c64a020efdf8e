//! Reads a catalog that we have written ourselves, and tells which object each of its faults is in.

use std::path::Path;

use super::tree::Node;
use super::{Audience, FileOptions, Place, Problem, Report, Syntax, read};
use crate::catalog::{Catalog, Key, Kind};

/// `yaml` is from [`super::to_yaml`], where an object's fields come before its prices.
pub fn read_back(yaml: &str, audience: Audience) -> Result<Catalog, Vec<(Option<Key>, String)>> {
    let report = Report::default();
    let trees = Vec::from_iter(Syntax::Yaml.parse(
        Path::new("catalog"),
        yaml.into(),
        &FileOptions::default(),
        &report,
    ));
    let catalog = read::catalog(&trees, true, audience, &report);
    let mut starts = Vec::new();
    for document in trees.iter().flat_map(|tree| tree.documents(&report)).filter(|_| report.error_count() > 0)
    {
        let products: Vec<_> = listed(document, "products").collect();
        let objects = (products.iter().map(|&it| (Kind::Product, it)))
            .chain(products.iter().flat_map(|&it| listed(it, "prices")).map(|it| (Kind::Price, it)))
            .chain(listed(document, "discount_groups").map(|it| (Kind::DiscountGroup, it)))
            .chain(listed(document, "discounts").map(|it| (Kind::Discount, it)));
        let ids = objects.filter_map(|(kind, object)| Some((kind, object.entry("external_id")?)));
        starts.extend(ids.map(|(kind, id)| (line(&id.place()), Key::new(kind, &id.raw().into()))));
    }
    starts.sort();
    let fault = |problem: Problem| {
        let earlier = starts.partition_point(|(start, _)| *start <= line(&problem.place));
        (starts[..earlier].last().map(|(_, key)| key.clone()), problem.message)
    };
    report.finish().map(|_| catalog).map_err(|problems| problems.errors.into_iter().map(fault).collect())
}

fn listed<'a>(node: Node<'a>, name: &str) -> impl Iterator<Item = Node<'a>> + use<'a> {
    node.entry(name).into_iter().flat_map(Node::items)
}

fn line(place: &Place) -> u32 {
    match place {
        Place::Text { line, .. } => *line,
        Place::File { .. } | Place::Cell { .. } | Place::Query { .. } => 0,
    }
}
