//! The fields of an instrument's XML description.

use std::io;

use crate::radio::recording::bytes::fault;
use crate::text::excerpt;

/// A description has some 30 nodes. The parser recurses, so their number also bounds its stack.
const MOST_NODES: u32 = 128;

pub struct XmlFields<'a>(roxmltree::Document<'a>);

impl<'a> XmlFields<'a> {
    pub fn parse(text: &'a str, root: &str) -> io::Result<Self> {
        let limits = roxmltree::ParsingOptions {
            nodes_limit: MOST_NODES,
            ..Default::default()
        };
        match roxmltree::Document::parse_with_options(text.trim_start(), limits) {
            Ok(document) if document.root_element().has_tag_name(root) => Ok(Self(document)),
            Ok(_) => fault(format!("its XML has no {root}")),
            Err(error) => fault(format!(
                "it is not sound XML: {}",
                excerpt(&error.to_string())
            )),
        }
    }

    /// The text of a child of the root, unless it is empty.
    pub fn get(&self, key: &str) -> Option<&str> {
        let mut children = self.0.root_element().children();
        let text = children.find(|node| node.has_tag_name(key))?.text()?;
        Some(text.trim()).filter(|text| !text.is_empty())
    }
}
