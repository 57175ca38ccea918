package main

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// A choice is a flag whose value is one of some names, and stands for the number
// of its place among them.
type choice[N ~int | ~uint8] struct {
	value *N
	names []string
}

func (c choice[N]) String() string { return c.names[*c.value] }
func (c choice[N]) Type() string   { return strings.Join(c.names, "|") }

func (c choice[N]) Set(name string) error {
	i := slices.Index(c.names, name)
	if i < 0 {
		return fmt.Errorf("choose from %s", strings.Join(c.names, ", "))
	}
	*c.value = N(i)
	return nil
}

func choiceFlag[N ~int | ~uint8](cmd *cobra.Command, value *N, name, usage string, names ...string) {
	cmd.Flags().Var(choice[N]{value, names}, name, usage)
	completeFrom(cmd, name, names...)
}

// completeFrom offers the values of a flag to shell completion.
func completeFrom(cmd *cobra.Command, flag string, values ...string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // the flag is not defined: a fault in this program
	}
}

// positive refuses a flag's zero, which the library would take for its default,
// and whatever else is not a positive number.
func positive[N ~int | ~int64 | ~float64](flag string, value N) error {
	if !(value > 0) || math.IsInf(float64(value), 0) {
		return usagef("--%s is %v, and must be a positive number", flag, value)
	}
	return nil
}
