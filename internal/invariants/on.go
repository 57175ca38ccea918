//go:build invariants

package invariants

// Enabled is a constant, so that other builds hold none of the checks.
const Enabled = true
