use super::{CustomData, Status, Visibility, named_enum, recurly};

#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    pub name: String,
    pub tax_category: TaxCategory,
    /// Never blank, like every optional text in the model: providers treat `""` as null.
    pub description: Option<String>,
    pub image_url: Option<String>,
    /// Written as `type`.
    pub visibility: Visibility,
    pub custom_data: Option<CustomData>,
    pub status: Status,
    pub recurly: Option<Box<recurly::Item>>,
}

named_enum! {
    pub enum TaxCategory {
        Standard = "standard",
        Saas = "saas",
        DigitalGoods = "digital-goods",
        Ebooks = "ebooks",
        ImplementationServices = "implementation-services",
        ProfessionalServices = "professional-services",
        SoftwareProgrammingServices = "software-programming-services",
        TrainingServices = "training-services",
        WebsiteHosting = "website-hosting",
    }
}
