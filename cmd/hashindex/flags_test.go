package main

import (
	"fmt"
	"strings"
	"testing"

	"github.com/spf13/pflag"

	"github.com/hashindex/hashindex/testkit"
)

func TestTheCommandsAndFlagsAreKept(t *testing.T) {
	var offered []string
	for _, cmd := range newRootCommand().Commands() {
		offered = append(offered, cmd.Name())
		cmd.Flags().VisitAll(func(f *pflag.Flag) {
			for kind := range strings.SplitSeq(f.Value.Type(), "|") { // a choice may gain names
				offered = append(offered, fmt.Sprintf("%s --%s %s", cmd.Name(), f.Name, kind))
			}
		})
	}
	testkit.Promised(t, "flags.txt", offered)
}
