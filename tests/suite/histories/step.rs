//! What can happen in a history, and how often.

use fastrand::Rng;

use super::catalog::{Edit, Off, Trial};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Side {
    Sandbox,
    Live,
}

#[derive(Clone, Debug)]
pub enum Step {
    Edit(Edit),
    ByHand(Side, ByHand),
    Set(Setting),
    /// From now on the account answers 400 to its creates, or else to its edits, of prices or else of discounts.
    Refuse {
        side: Side,
        creates: bool,
        prices: bool,
    },
    Relent,
    Apply(Option<Side>),
    /// Runs the command that the last run printed.
    Approve,
    SavePlan,
    ApplySaved,
    /// An apply is killed at a create or an edit, after some others, and before or after that one takes effect.
    Kill {
        creates: bool,
        after: u8,
        lands: bool,
    },
    LoseState,
    BackUp,
    Restore,
    /// Faults end, the policy is the default with prune, look-alikes are adopted, and all that is held is approved. That must converge.
    Recover,
    /// Straight after a recovery, this edit must need nobody.
    Ordinary(Edit),
    /// Straight after a recovery, an id changes with no `renamed_from`. That must be held, with the line to add.
    ForgetToSaySo(Edit),
}

/// At the provider's dashboard.
#[derive(Clone, Debug)]
pub enum ByHand {
    Reprice {
        price: usize,
        cents: u64,
    },
    ArchivePrice(usize),
    ArchiveDiscount(usize),
    AddPrice {
        product: usize,
        new: u32,
    },
    /// Another system puts a key of its own into `custom_data`.
    AddData {
        price: usize,
        new: u32,
    },
    /// The catalog gains a price that this account has already, unmarked.
    MakeFirst {
        product: usize,
        new: u32,
    },
    AddDiscount {
        new: u32,
    },
}

#[derive(Clone, Debug)]
pub enum Setting {
    Prune(bool),
    /// In tenths.
    PriceFactor(u64),
    DiscountPercent(u64),
    Live(&'static str),
    IgnoreAmounts(bool),
    ReportDrift(bool),
    SandboxKey(bool),
}

pub fn history(seed: u64) -> Vec<Step> {
    let mut dice = Dice { random: Rng::with_seed(seed), last_id: 0 };
    let mut steps = vec![Step::Apply(None); usize::from(dice.random.u8(..8) > 0)];
    for _ in 0..7 {
        for _ in 0..dice.random.u8(1..4) {
            steps.push(if dice.random.u8(..5) < 3 { Step::Edit(dice.edit()) } else { dice.event() });
        }
        steps.extend(dice.runs());
    }
    let rename = Edit::RenamePrice { price: dice.random.usize(..12), new: dice.new_id() };
    steps.push(Step::Recover);
    steps.extend(match dice.random.u8(..6) {
        0 => vec![Step::ForgetToSaySo(rename)],
        1 => {
            let reuse = Step::Ordinary(Edit::ReuseId { new: dice.new_id() });
            vec![Step::BackUp, Step::Edit(rename), Step::Recover, reuse, Step::Restore, Step::Recover]
        }
        _ => vec![Step::Ordinary(dice.ordinary_edit())],
    });
    steps
}

struct Dice {
    random: Rng,
    last_id: u32,
}

impl Dice {
    fn of<T: Copy, const N: usize>(&mut self, choices: [T; N]) -> T {
        choices[self.random.usize(..N)]
    }

    fn new_id(&mut self) -> u32 {
        self.last_id += 1;
        self.last_id
    }

    fn side(&mut self) -> Side {
        self.of([Side::Sandbox, Side::Live])
    }

    fn edit(&mut self) -> Edit {
        let (number, new) = (self.random.usize(..12), self.new_id());
        let percent = self.of([1, 20, 50, 80, 130, 130, 200, 900, 10_000]);
        let off = self.of([10, 25, 60, 99, 100].map(Off::Percent));
        let flat = Off::Cents(self.of([200, 700, 2500, 50_000]));
        let off = self.of([off, flat]);
        match self.random.u8(..28) {
            24.. => Edit::Rename { object: number, new },
            0..4 => Edit::Reprice { price: number, percent },
            4..6 => {
                let trial = Trial { days: self.of([7, 14, 140]), cents: self.of([0, 100, 200, 10_000]) };
                Edit::SetTrial { price: number, trial: self.of([None, Some(trial), Some(trial)]) }
            }
            6..10 => Edit::Swap { price: number, new, percent, archives: self.random.bool() },
            10 => Edit::AddPrice {
                product: number,
                new,
                cents: self.of([0, 600, 4900]),
                months: self.of([1, 12]),
            },
            11 => Edit::RemovePrice(number),
            12 => Edit::TogglePrice(number),
            13 => Edit::RemoveProduct(number),
            14 if self.random.bool() => Edit::RemoveAllProducts,
            14..17 => Edit::SetOff { discount: number, off },
            17..19 => Edit::SetTarget { discount: number, price: self.of([None, Some(0), Some(1), Some(2)]) },
            19 => Edit::SetLimit { discount: number, limit: self.of([None, Some(2), Some(500)]) },
            20 => Edit::AddDiscount { new, off },
            21 => Edit::RemoveDiscount(number),
            22 => Edit::ToggleDiscount(number),
            _ => Edit::ChangeDiscountId { discount: number, new },
        }
    }

    fn ordinary_edit(&mut self) -> Edit {
        let (number, new) = (self.random.usize(..12), self.new_id());
        match self.random.u8(..6) {
            5 => Edit::Rename { object: number, new },
            0 => {
                // A dear monthly one might follow a cheap one that went earlier.
                let (cents, months) = self.of([(0, 1), (290_000, 3)]);
                Edit::AddPrice { product: number, new, cents, months }
            }
            1 => Edit::AddDiscount { new, off: Off::Percent(25) },
            2 => Edit::RemoveDiscount(number),
            3 => Edit::Swap { price: number, new, percent: 130, archives: self.random.bool() },
            _ => Edit::Reprice { price: number, percent: 130 },
        }
    }

    fn event(&mut self) -> Step {
        let (number, new, side, on) =
            (self.random.usize(..12), self.new_id(), self.side(), self.random.bool());
        match self.random.u8(..27) {
            24 => Step::ByHand(side, ByHand::AddData { price: number, new }),
            25.. => Step::ByHand(side, ByHand::MakeFirst { product: number, new }),
            0 => Step::ByHand(side, ByHand::Reprice { price: number, cents: self.of([102, 3102, 310_002]) }),
            1 => Step::ByHand(side, ByHand::ArchivePrice(number)),
            2 => Step::ByHand(side, ByHand::ArchiveDiscount(number)),
            3..5 => Step::ByHand(side, ByHand::AddPrice { product: number, new }),
            5 => Step::ByHand(side, ByHand::AddDiscount { new }),
            6 => Step::Set(Setting::Prune(on)),
            7 => Step::Set(Setting::PriceFactor(self.of([15, 30, 100]))),
            8 => Step::Set(Setting::DiscountPercent(self.of([50, 75]))),
            9 => Step::Set(Setting::Live(self.of(["after_sandbox", "manual", "independent"]))),
            10..12 => Step::Set(Setting::IgnoreAmounts(on)),
            12 => Step::Set(Setting::ReportDrift(on)),
            13 => Step::Set(Setting::SandboxKey(on)),
            14..18 => Step::Refuse { side, creates: on, prices: self.random.u8(..3) > 0 },
            18..20 => Step::Relent,
            20 => Step::LoseState,
            21 => Step::BackUp,
            _ => Step::Restore,
        }
    }

    fn runs(&mut self) -> Vec<Step> {
        let apply = Step::Apply(None);
        match self.random.u8(..16) {
            0..5 => vec![apply],
            5..8 => vec![apply, Step::Approve],
            8 => vec![Step::Apply(Some(self.side()))],
            9 => vec![Step::SavePlan, Step::BackUp],
            10 => vec![Step::ApplySaved],
            11 => vec![Step::SavePlan, self.event(), Step::ApplySaved, Step::Approve],
            // An edit is applied and taken back, and then an old job runs.
            12 => {
                let reprice = |percent| Step::Edit(Edit::Reprice { price: 0, percent });
                vec![reprice(200), Step::SavePlan, apply.clone(), reprice(50), apply, Step::ApplySaved]
            }
            _ => vec![Step::Kill {
                creates: self.random.bool(),
                after: self.random.u8(..3),
                lands: self.random.bool(),
            }],
        }
    }
}
