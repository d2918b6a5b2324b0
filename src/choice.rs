//! Enums whose values have names on the command line.

/// Defines an enum with `ALL` its values, and each one's `name`.
macro_rules! choice {
    ($(#[$doc:meta])* $name:ident { $($(#[$value_doc:meta])* $value:ident = $text:literal,)* }) => {
        $(#[$doc])*
        #[derive(Debug, Clone, Copy, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum $name { $($(#[$value_doc])* $value,)* }

        impl $name {
            pub(crate) const ALL: [Self; [$($text),*].len()] = [$(Self::$value),*];

            pub(crate) fn name(self) -> &'static str {
                match self { $(Self::$value => $text,)* }
            }
        }
    };
}

pub(crate) use choice;
