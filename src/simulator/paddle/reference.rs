//! Paddle's fixed lists.

pub const TAX_CATEGORIES: &str = "standard saas digital-goods ebooks implementation-services \
    professional-services software-programming-services training-services website-hosting";

pub const PERMISSIONS: &str = "product.read product.write price.read price.write discount.read discount.write \
    notification.read transaction.read transaction.write subscription.read subscription.write \
    notification_setting.read notification_setting.write verification.read checkout_domain.read checkout_settings.read";

/// The countries a price override may name.
pub const COUNTRIES: &str = "\
    AD AE AF AG AI AL AM AN AO AQ AR AS AT AU AW AX AZ BA BB BD BE BF BG BH BI BJ BL BM BN BO BQ BR BS \
    BT BV BW BY BZ CA CC CD CF CG CH CI CK CL CM CN CO CR CS CU CV CW CX CY CZ DE DJ DK DM DO DZ EC EE \
    EG EH ER ES ET FI FJ FK FM FO FR GA GB GD GE GF GG GH GI GL GM GN GP GQ GR GS GT GU GW GY HK HM HN \
    HR HT HU ID IE IL IM IN IO IQ IR IS IT JE JM JO JP KE KG KH KI KM KN KP KR KW KY KZ LA LB LC LI LK \
    LR LS LT LU LV LY MA MC MD ME MF MG MH MK ML MM MN MO MP MQ MR MS MT MU MV MW MX MY MZ NA NC NE NF \
    NG NI NL NO NP NR NU NZ OM PA PE PF PG PH PK PL PM PN PR PS PT PW PY QA RE RO RS RU RW SA SB SC SD \
    SE SG SH SI SJ SK SL SM SN SO SR SS ST SV SX SY SZ TC TD TF TG TH TJ TK TL TM TN TO TR TT TV TW TZ \
    UA UG UM US UY UZ VA VC VE VG VI VN VU WF WS XK YE YT ZA ZM ZW";

/// Each currency with its smallest charge, in minor units.
const CURRENCIES: &str = "\
    USD=70 EUR=65 GBP=55 ARS=78000 AUD=110 BRL=400 CAD=100 CHF=60 CLP=800 CNY=510 COP=298000 CZK=1550 \
    DKK=470 HKD=550 HUF=25200 ILS=250 INR=6000 JPY=100 KRW=980 MXN=1370 NOK=725 NZD=120 PEN=250 PLN=265 \
    RUB=5900 SEK=680 SGD=90 THB=2300 TRY=2700 TWD=2500 UAH=2900 VND=20276 ZAR=1275";

/// None for a currency that Paddle does not take.
pub fn minimum_charge(currency: &str) -> Option<i128> {
    CURRENCIES.split(' ').find_map(|entry| entry.strip_prefix(currency)?.strip_prefix('=')?.parse().ok())
}
