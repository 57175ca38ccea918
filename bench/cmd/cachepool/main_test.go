package main

import (
	"fmt"
	"io"
	"log"
	"slices"
	"strings"
	"testing"
)

func TestMain(m *testing.M) {
	if err := serveIfWorker(); err != nil {
		log.Fatal(err)
	}
	m.Run()
}

func TestEachKeyIsReadOnceIfTheDataFits(t *testing.T) {
	args := strings.Fields("-impl groupcache/owner,groupcache/any,hashindex/consistent -cache 4,0.2 -workers 2 -keys 40 -size 1001 -warm-up 50 -requests 300 -clients 4 -latency 0")
	s, err := parse(args)
	if err != nil {
		t.Fatal(err)
	}
	distinct := fmt.Sprint(len(slices.Compact(slices.Sorted(slices.Values(drawKeys(s))))))
	var out strings.Builder
	if err := run(t.Context(), args, &out); err != nil {
		t.Fatal(err)
	}
	rows := strings.Split(strings.TrimSpace(out.String()), "\n")[1:]
	for _, row := range rows {
		if cells := strings.Fields(row); len(rows) != 6 || (cells[6] == distinct) != (cells[0] == "4") {
			t.Fatalf("with %s keys:\n%s", distinct, &out)
		}
	}
}

func TestWrongValuesAreCaught(t *testing.T) {
	value := valueOf(7, 100)
	if !isValueOf(7, 100, value) || isValueOf(8, 100, value) || isValueOf(7, 100, value[:99]) || isValueOf(7, 100, append(value[:99], 1)) {
		t.Error("isValueOf is wrong")
	}
}

func TestBadFlags(t *testing.T) {
	for _, args := range []string{"-workers 0", "-cache x", "-impl memcached", "-theta NaN"} {
		if run(t.Context(), strings.Fields(args), io.Discard) == nil {
			t.Errorf("%s is accepted", args)
		}
	}
}
