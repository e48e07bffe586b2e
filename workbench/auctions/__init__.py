"""The rule of sale, and the only place that spells out who wins and who pays."""
