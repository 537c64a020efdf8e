//! Takes the steps of a history, on the real binary and a simulator, and shows the oracle what came of each.

use serde_json::json;

use super::account::{Account, MADE_FIRST, THEIRS};
use super::catalog::{Catalog, Edit, Price, pick};
use super::oracle::{self, Accounts, Broken, Oracle, Policy, require};
use super::step::{ByHand, Setting, Side, Step};
use crate::support::eventually;
use crate::support::project::{Project, Run, text};
use crate::support::simulator;

const STATE: [&str; 3] = ["catalog-sync.db", "catalog-sync.db-wal", "catalog-sync.db-shm"];
const USUAL: Policy = Policy {
    prune: true,
    price_factor: 100,
    discount_percent: 75,
    live: "after_sandbox",
    ignores_amounts: false,
    reports_drift: false,
};

/// How a provider names what the steps speak of.
struct Dialect {
    name: &'static str,
    prices: &'static str,
    discounts: &'static str,
    edit: &'static str,
    read: fn(&simulator::Account) -> Account,
}

const PADDLE: Dialect = Dialect {
    name: "paddle",
    prices: "prices",
    discounts: "discounts",
    edit: "PATCH",
    read: Account::on_paddle,
};
const RECURLY: Dialect = Dialect {
    name: "recurly",
    prices: "plans",
    discounts: "coupons",
    edit: "PUT",
    read: Account::on_recurly,
};

pub struct World {
    project: Project,
    dialect: &'static Dialect,
    catalog: Catalog,
    policy: Policy,
    has_sandbox_key: bool,
    /// Whether a run has shown the sandbox to the state that is now in place.
    knows_sandbox: bool,
    refusals: Vec<serde_json::Value>,
    backup: Option<(Vec<Option<Vec<u8>>>, bool)>,
    saved: Option<Saved>,
    /// The arguments of the approving command that was last printed.
    approval: Option<String>,
    is_recovered: bool,
    has_lost_records: bool,
    was_killed: bool,
    accounts: Accounts,
    oracle: Oracle,
}

struct Saved {
    catalog: Catalog,
    policy: Policy,
    covers_sandbox: bool,
    /// Another apply has since written to an account that it covers.
    is_overtaken: bool,
    /// Only the state remembers every write.
    has_its_state: bool,
}

impl World {
    pub fn new(seed: u64) -> Self {
        let mut project = Project::new("");
        project.simulator.switch("archived_code_reserved", seed.is_multiple_of(2));
        project.set("paddle.concurrency = 1\nrecurly = { concurrency = 1, delete_plans = true }\npolicy.settle = '1ms'");
        project.set(if seed.is_multiple_of(3) { "paddle.partner_id = 'pid_test'" } else { "" });
        let (refusals, backup, saved, approval, accounts, oracle) = Default::default();
        Self {
            project,
            dialect: if seed % 4 == 3 { &RECURLY } else { &PADDLE },
            catalog: Catalog::first(),
            policy: Policy { prune: !seed.is_multiple_of(5), ..USUAL },
            has_sandbox_key: true,
            knows_sandbox: false,
            is_recovered: false,
            has_lost_records: false,
            was_killed: false,
            refusals,
            backup,
            saved,
            approval,
            accounts,
            oracle,
        }
    }

    pub fn take(&mut self, step: &Step) -> Result<(), Broken> {
        let was_recovered = std::mem::take(&mut self.is_recovered);
        match step {
            Step::Edit(edit) => self.catalog.edit(edit),
            Step::ByHand(side, edit) => {
                let made_first = self.edit_by_hand(*side, edit);
                self.catalog.prices.extend(made_first);
                self.look();
            }
            Step::Set(setting) => self.set(setting),
            Step::Refuse { side, creates, prices } => self.refusals.push(json!({
                "effect": "status", "status": 400, "key": self.account(*side).key, "method": self.method(*creates),
                "path": format!("/{}", if *prices { self.dialect.prices } else { self.dialect.discounts }),
            })),
            Step::Relent => self.refusals.clear(),
            Step::Apply(None) => drop(self.apply("")?),
            Step::Apply(Some(side)) => drop(self.run(&format!("apply --environment {}", name(*side)), None)?),
            Step::Approve => self.approve()?,
            Step::SavePlan => self.save_plan()?,
            Step::ApplySaved if self.saved.is_some() => drop(self.run("apply --plan saved.plan", None)?),
            Step::ApplySaved => {}
            Step::Kill { creates, after, lands } => {
                let when = if *lands { "after" } else { "before" };
                self.run("apply", Some(json!({"effect": "hang", "duration": "300ms", "when": when, "method": self.method(*creates), "skip": after})))?;
            }
            Step::LoseState => self.put_state(&[None, None, None], false),
            Step::BackUp => {
                self.backup = Some((STATE.map(|it| std::fs::read(self.project.path(it)).ok()).into(), self.knows_sandbox))
            }
            Step::Restore => self.backup.clone().into_iter().for_each(|(files, knows)| self.put_state(&files, knows)),
            Step::Recover => self.recover()?,
            // To put a price on a free tier is not ordinary.
            Step::Ordinary(edit) if was_recovered && self.catalog.prices.iter().all(|it| it.cents > 0) => {
                self.catalog.edit(edit);
                let run = self.apply("")?;
                // Recurly cannot point a coupon at another plan, and a deep one's fresh limit is not ordinary.
                let resets_limit = run.stdout.contains("its redemptions count from zero again");
                let strands_disowned = self.may_have_disowned() && run.stdout.contains("and it is not ours");
                let is_done = run.code == Some(0) || resets_limit || strands_disowned;
                require("ordinary edits need nobody", is_done, || run.all())?;
            }
            Step::ForgetToSaySo(rename) if was_recovered => self.rename_in_silence(rename)?,
            Step::Ordinary(_) | Step::ForgetToSaySo(_) => {}
        }
        Ok(())
    }

    fn account(&self, side: Side) -> simulator::Account<'_> {
        self.project.account(&format!("{}.{}", self.dialect.name, name(side)))
    }

    fn may_have_disowned(&self) -> bool {
        self.has_lost_records && self.dialect.name == "recurly"
    }

    fn method(&self, creates: bool) -> &str {
        if creates { "POST" } else { self.dialect.edit }
    }

    fn set(&mut self, setting: &Setting) {
        match *setting {
            Setting::Prune(on) => self.policy.prune = on,
            Setting::PriceFactor(tenths) => self.policy.price_factor = tenths,
            Setting::DiscountPercent(percent) => self.policy.discount_percent = percent,
            Setting::Live(live) => self.policy.live = live,
            Setting::IgnoreAmounts(on) => self.policy.ignores_amounts = on,
            Setting::ReportDrift(on) => self.policy.reports_drift = on,
            Setting::SandboxKey(on) => self.has_sandbox_key = on,
        }
    }

    fn put_state(&mut self, files: &[Option<Vec<u8>>], knows_sandbox: bool) {
        for (name, contents) in STATE.iter().zip(files) {
            match contents {
                Some(contents) => self.project.write(name, contents),
                None => drop(std::fs::remove_file(self.project.path(name))),
            }
        }
        (self.knows_sandbox, self.has_lost_records) = (knows_sandbox, true);
        self.saved.iter_mut().for_each(|saved| saved.has_its_state = false);
    }

    /// Gives any price that the catalog is to gain with it.
    fn edit_by_hand(&self, side: Side, edit: &ByHand) -> Option<Price> {
        let (account, Dialect { name, prices, discounts, .. }) = (self.account(side), self.dialect);
        let mut held = self.accounts[side as usize].clone();
        held.prices.retain(|it| it.is_ours() && !it.name.contains(MADE_FIRST));
        let either = |paddle, recurly| if *name == "paddle" { paddle } else { recurly };
        let costing = |cents: u64| {
            let dollars: serde_json::Number = format!("{}.{:02}", cents / 100, cents % 100).parse().unwrap();
            either(
                json!({"unit_price": {"amount": cents.to_string(), "currency_code": "USD"}}),
                json!({"currencies": [{"currency": "USD", "unit_amount": dollars}]}),
            )
        };
        let archived = |state| either(json!({"status": "archived"}), json!({"state": state}));
        match *edit {
            ByHand::Reprice { price, cents } => {
                account.edit(prices, pick(&mut held.prices, price)?.remote_id(), costing(cents))
            }
            ByHand::ArchivePrice(price) => {
                account.edit(prices, pick(&mut held.prices, price)?.remote_id(), archived("inactive"))
            }
            ByHand::ArchiveDiscount(discount) => {
                account.edit(discounts, pick(&mut held.discounts, discount)?.remote_id(), archived("expired"))
            }
            ByHand::AddPrice { product, new } => {
                let product = pick(&mut held.products, product)?;
                let (id, cycle) =
                    (format!("{}-{THEIRS}{new}", product.name), json!({"interval": "month", "frequency": 1}));
                let price = account.insert(
                    prices,
                    either(
                        json!({"description": id, "product_id": product.remote_id(), "billing_cycle": cycle}),
                        json!({"code": id, "name": id, "interval_length": 1}),
                    ),
                );
                account.edit(prices, text(&price["id"]), costing(1501))
            }
            ByHand::AddData { .. } | ByHand::MakeFirst { .. } if *name != "paddle" => return None,
            ByHand::AddData { price, new } => {
                let price = pick(&mut held.prices, price)?;
                price.json["custom_data"][THEIRS] = new.into();
                account.edit(prices, price.remote_id(), json!({"custom_data": price.json["custom_data"]}))
            }
            ByHand::MakeFirst { product, new } => {
                held.products
                    .retain(|it| self.catalog.products.contains(&it.name) && it.json["status"] == "active");
                let product = pick(&mut held.products, product)?;
                let (id, cents) = (format!("{}-{MADE_FIRST}{new}", product.name), 5001 + 2 * u64::from(new));
                let mut price = costing(cents);
                (price["description"], price["product_id"]) = (id.clone().into(), product.remote_id().into());
                price["billing_cycle"] = json!({"interval": "month", "frequency": 6});
                account.insert(prices, price);
                return Some(Price { id, cents, months: 6, trial: None, active: true });
            }
            ByHand::AddDiscount { new } => {
                let id = format!("{THEIRS}{new}");
                account.insert(discounts, either(
                    json!({"description": id, "code": id, "type": "flat", "amount": "1000", "currency_code": "USD"}),
                    json!({"name": id, "code": id, "discount": {"type": "fixed", "currencies": [{"currency": "USD", "amount": 10}]}}),
                ))
            }
        };
        None
    }

    fn read_accounts(&self) -> Accounts {
        [Side::Sandbox, Side::Live].map(|side| (self.dialect.read)(&self.account(side)))
    }

    fn look(&mut self) {
        let now = self.read_accounts();
        self.oracle.watch(&self.accounts, &now);
        self.accounts = now;
    }

    /// As the provider can hold it.
    fn wanted(&self) -> Catalog {
        if self.dialect.name == "paddle" {
            self.catalog.clone()
        } else {
            self.catalog.clone().with_free_trials()
        }
    }

    fn write_files(&mut self) {
        let Policy { prune, price_factor, discount_percent, live, ignores_amounts, reports_drift } =
            self.policy;
        let ignored = if ignores_amounts { "'price.unit_price'" } else { "" };
        let on_drift = if reports_drift { "report" } else { "repair" };
        let (whole, tenths) = (price_factor / 10, price_factor % 10);
        self.project.set(&format!(
            "[policy]\nprune = {prune}\nlive = '{live}'\non_drift = '{on_drift}'\nignore_fields = [{ignored}]
             guards = {{ price_factor = {whole}.{tenths}, discount_percent = {discount_percent} }}"
        ));
        let [sandbox, live] = ["sandbox", "live"].map(|side| format!("{}.{side}", self.dialect.name));
        self.project.accounts(&[&*sandbox, &*live][usize::from(!self.has_sandbox_key)..]);
        self.project.catalog(&self.wanted().text());
    }

    /// Runs a command, and kills it when `fatal` fires. Then the oracle has its say.
    fn run(&mut self, arguments: &str, fatal: Option<serde_json::Value>) -> Result<Run, Broken> {
        self.write_files();
        let simulator = &self.project.simulator;
        simulator.clear_faults();
        self.refusals.iter().chain(&fatal).for_each(|rule| simulator.fault(rule.clone()));
        let mut process = self.project.spawn(arguments);
        if fatal.is_some() {
            let has_fired =
                || simulator.control("GET", "faults", json!(null))[self.refusals.len()]["fired"] != 0;
            eventually("the point to kill at", || has_fired() || process.try_wait().unwrap().is_some());
            process.kill().unwrap();
            eventually("the last request's end", || simulator.stats()["in_flight"] == 0);
        }
        let run = Run::from(process.wait_with_output().unwrap());
        self.was_killed |= run.code.is_none();
        require("never crashes", matches!(run.code, None | Some(0..=3)), || run.all())?;
        self.approval =
            run.stdout.lines().find_map(|it| Some(it.trim().strip_prefix("catalog-sync ")?.into()));
        self.judge(arguments, &run)
            .map_err(|it| Broken { detail: format!("{}\n{}", it.detail, run.all()), ..it })?;
        self.knows_sandbox |= run.stdout.lines().any(|it| it.contains(" sandbox: ") && it.contains("digest"));
        self.knows_sandbox |= run.stdout.contains(" sandbox: in sync");
        Ok(run)
    }

    fn judge(&mut self, arguments: &str, run: &Run) -> Result<(), Broken> {
        let (after, wanted) = (self.read_accounts(), self.wanted());
        let saved = self.saved.as_ref().filter(|_| arguments.contains("--plan"));
        let given = oracle::Run {
            catalog: saved.map_or(&wanted, |it| &it.catalog),
            policies: saved.map(|it| &it.policy).into_iter().chain([&self.policy]).collect(),
            has_sandbox: match saved {
                Some(saved) if self.policy.live == "independent" => saved.covers_sandbox,
                _ => self.has_sandbox_key || self.knows_sandbox,
            },
            may_have_disowned: self.may_have_disowned(),
            is_approved: arguments.contains("--approve"),
            was_cut_short: run.code.is_none() || (self.dialect.name == "recurly" && self.refusals.len() > 1),
        };
        self.oracle.judge(&given, &self.accounts, &after)?;
        let may_write =
            arguments.starts_with("apply") && saved.is_none_or(|it| !(it.is_overtaken && it.has_its_state));
        require("never writes from an outdated read", may_write || after == self.accounts, String::new)?;

        if let Some(saved) = self.saved.as_mut().filter(|_| !arguments.contains("--plan")) {
            saved.is_overtaken |=
                after[1] != self.accounts[1] || (saved.covers_sandbox && after[0] != self.accounts[0]);
        }
        self.oracle.watch(&self.accounts, &after);
        self.accounts = after;
        Ok(())
    }

    fn apply(&mut self, flags: &str) -> Result<Run, Broken> {
        let run = self.run(&format!("apply {flags}"), None)?;
        if !self.catalog.external_ids.is_empty() && self.dialect.name == "paddle" {
            oracle::lists_what_is_on_sale(&self.accounts[1], &self.project.run("ids").stdout)?;
        }
        if run.code == Some(0) && !self.policy.reports_drift {
            // With no record of setting it, a coupon's limit may be a person's. It stays, and the report says so.
            let may_be_theirs = self.dialect.name == "recurly" && (self.has_lost_records || self.was_killed);
            let kept_limit =
                |limit| may_be_theirs && run.stdout.contains(&format!("does not set: usage_limit {limit}"));
            for account in &self.accounts[usize::from(!self.has_sandbox_key)..] {
                oracle::converges(&self.wanted(), &self.policy, account, kept_limit)?;
            }
            let plan = self.project.run("plan");
            require("converges", plan.code == Some(0), || plan.all())?;
        }
        Ok(run)
    }

    fn approve(&mut self) -> Result<(), Broken> {
        self.approval.take().map_or(Ok(()), |arguments| self.run(&arguments, None).map(drop))
    }

    fn save_plan(&mut self) -> Result<(), Broken> {
        if self.run("plan --out saved.plan", None)?.code != Some(1) {
            let (catalog, policy, covers_sandbox) =
                (self.wanted(), self.policy.clone(), self.has_sandbox_key);
            self.saved =
                Some(Saved { catalog, policy, covers_sandbox, is_overtaken: false, has_its_state: true });
        }
        Ok(())
    }

    fn rename_in_silence(&mut self, rename: &Edit) -> Result<(), Broken> {
        let (before, old) = (self.accounts.clone(), self.catalog.clone());
        self.catalog.edit(rename);
        let is_renamed = |it: &&Price| self.catalog.external_ids.get(&it.id) != old.external_ids.get(&it.id);
        let Some(price) = old.prices.iter().filter(|it| it.active).find(is_renamed) else { return Ok(()) };
        let ids = self.catalog.external_ids.get_mut(&price.id).unwrap();
        let line = format!("`renamed_from: {}`", ids[ids.len() - 2]);
        ids.drain(..ids.len() - 1);
        let run = self.apply("")?;
        require("a rename is asked about", run.stdout.contains(&line) && self.accounts == before, || {
            run.all()
        })
    }

    fn recover(&mut self) -> Result<(), Broken> {
        (self.policy, self.has_sandbox_key) = (USUAL, true);
        self.refusals.clear();
        // One whose id was changed is stuck until it is pinned or has a code of its own.
        self.catalog.discounts.iter_mut().for_each(|it| it.code = it.id.clone());
        let mut run = self.apply("--adopt")?;
        if run.stdout.contains("`renamed_from: ") {
            // By chance a new price has the very terms of one that it replaces.
            self.catalog.prices.iter_mut().for_each(|it| it.cents += 2);
            run = self.apply("--adopt")?;
        }
        if run.code != Some(0) {
            self.approve()?;
            run = self.apply("--adopt")?;
        }
        self.is_recovered = true;
        require("converges", run.code == Some(0), || run.all())
    }
}

fn name(side: Side) -> &'static str {
    match side {
        Side::Sandbox => "sandbox",
        Side::Live => "live",
    }
}
