package main

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/spf13/cobra"
)

// A choice is a flag that takes one of some constants, each typed as its String.
type choice[O fmt.Stringer] struct {
	value   *O
	options []O
	names   []string // of options
}

func (c choice[O]) String() string { return (*c.value).String() }
func (c choice[O]) Type() string   { return strings.Join(c.names, "|") }

func (c choice[O]) Set(name string) error {
	i := slices.Index(c.names, name)
	if i < 0 {
		return fmt.Errorf("choose from %s", strings.Join(c.names, ", "))
	}
	*c.value = c.options[i]
	return nil
}

func choiceFlag[O fmt.Stringer](cmd *cobra.Command, value *O, name, usage string, options ...O) {
	c := choice[O]{value: value, options: options}
	for _, o := range options {
		c.names = append(c.names, o.String())
	}
	cmd.Flags().Var(c, name, usage)
	completeFrom(cmd, name, c.names...)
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
