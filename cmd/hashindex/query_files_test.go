package main

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/hashindex/hashindex/cluster/object"
	"github.com/hashindex/hashindex/cluster/scan"
	"github.com/hashindex/hashindex/testkit/nettest"
)

// The files were written by other programs than parquet-go.
func TestQueryOrdinaryFiles(t *testing.T) {
	for _, c := range []struct{ files, flag, value, want string }{
		{"trace.parquet", "--where", `key = "k1"`, "count(*) 4"},
		{"./trace.parquet", "--where", `"KEY" = 'k1'`, "count(*) 4"},
		{"decimal38_18.parquet", "--select", "sum(amount)", "sum(amount) 10.500000000000000000"},
		{"decimal38_18.parquet", "--where", "amount > 10", "count(*) 1"},
		{"names.parquet", "--select", "sum(price)", "sum(price) 3"},
		{"names.parquet", "--select", `sum("Price"),"max(price)"`, `sum("Price") max(price) 3 2`},
		{"names.parquet", "--select", "*", "size (bytes) Price 0 0 1 1 2 2"},
		{"names.parquet", "--select", `"price", "size (bytes)",` + "`PRICE`", "Price size (bytes) Price 0 0 0 1 1 1 2 2 2"},
		{"old.parquet new.parquet", "--select", "sum(f),sum(d),max(ts),count(added)", "sum(f) sum(d) max(ts) count(added) 4 3.5000 2020-01-02T00:00:00 1"},
		{"[no]??.parquet", "--select", "id,added", "id added 2 x 1 NULL"},
		{".", "--select", "count(*)", "count(*) 18"},
	} {
		status, stdout, stderr := queryRun(t, append(strings.Fields(c.files), "--store", "testdata/parquet", c.flag, c.value)...)
		if got := strings.Join(strings.Fields(stdout), " "); status != exitDone || got != c.want {
			t.Errorf("%+v: status %d, printed %s%s", c, status, got, stderr)
		}
	}
}

func TestSeparatorsWithinQuotesAreText(t *testing.T) {
	f := queryFlags{join: []string{"r"}, on: `"a=b" = 'c=d'`}
	nettest.Must(t, f.selected.Set(`it's,that's,"a,""b""",right.'c,d', 'e,f',`+"`sum(g,h)`"))
	got, err := f.query([]string{"l"})
	nettest.Must(t, err)
	want := scan.Query{
		Segments: []string{"l"}, Join: &scan.Join{Segments: f.join, Left: `"a=b"`, Right: `'c=d'`},
		Columns: []string{"it's", "that's", `a,"b"`, "right.'c,d'", "'e,f'", "`sum(g,h)`"},
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

// shortPages lists two entries at a time, and counts the listings.
type shortPages struct {
	object.Store
	lists int
}

func (s *shortPages) List(ctx context.Context, query object.ListQuery) (object.Listing, error) {
	s.lists++
	query.Limit = 2
	return s.Store.List(ctx, query)
}

func TestFoldersAndGlobs(t *testing.T) {
	dir := t.TempDir()
	names := strings.Fields(`a.parquet [b].parquet b.parquet t/_SUCCESS t/.p0.crc t/p0 t/empty t/notes.md t/_metadata t/_temporary/0/p t/y=1/p1.parquet
		t/y=2/_m=1/p2.parquet tt/p [x]/p delta/_delta_log/0.json delta/p.parquet none/_SUCCESS`)
	for i := range 20 {
		names = append(names, fmt.Sprint("many/", i))
	}
	for _, name := range names {
		data := []byte("data")
		if base := filepath.Base(name); base == "_SUCCESS" || base == "empty" {
			data = nil
		}
		nettest.Must(t, os.MkdirAll(filepath.Dir(filepath.Join(dir, name)), 0o700))
		nettest.Must(t, os.WriteFile(filepath.Join(dir, name), data, 0o600))
	}
	opened, err := object.NewDir(dir)
	nettest.Must(t, err)
	store := &shortPages{Store: opened}
	const table = "t/p0 t/y=1/p1.parquet t/y=2/_m=1/p2.parquet"
	for name, want := range map[string]string{
		"t": table, "t/": table, "./t/.": table, "t/*": table, "t/**": table, "?": table,
		"././a.parquet": "a.parquet", "t/./p0": "t/p0", "[b].parquet": "[b].parquet", "[!a].parquet": "b.parquet", "[x]": "[x]/p",
		"t/**/*.parquet": "t/y=1/p1.parquet t/y=2/_m=1/p2.parquet", "t/y=*/p*": "t/y=1/p1.parquet", "t*/p": "tt/p", "t/y=[2-9]/": "t/y=2/_m=1/p2.parquet",
		"t/_temporary": "t/_temporary/0/p", "t/_t*/*/p": "t/_temporary/0/p", "delta/*.parquet": "delta/p.parquet",
		"t/_SUCCESS t/.p0.crc t/_metadata t/_temporary t/_committed_17 t/p0": "t/p0", "t/_metadata": "t/_metadata", "t/p0 _mine": "t/p0 _mine",
		"t/empty": "t/empty", "absent": "absent",
	} {
		if got, err := tableFiles(t.Context(), opened, strings.Fields(name)); err != nil || strings.Join(got, " ") != want {
			t.Errorf("%s: got %q, %v; want %s", name, got, err, want)
		}
	}
	got, err := tableFiles(t.Context(), store, []string{"*.parquet"})
	if strings.Join(got, " ") != "[b].parquet a.parquet b.parquet" || err != nil || store.lists > 7 {
		t.Errorf("got %q, %v, from %d listings", got, err, store.lists)
	}
	for name, want := range map[string]error{"none/": fs.ErrNotExist, "*.orc": fs.ErrNotExist, "t/[": fs.ErrInvalid, "delta": fs.ErrInvalid} {
		if _, err := tableFiles(t.Context(), store, []string{name}); !errors.Is(err, want) || !strings.Contains(err.Error(), name) {
			t.Errorf("%s: got %v, want %v", name, err, want)
		}
	}
}

func TestOnlyNamesThatAreNotFilesAreLookedUp(t *testing.T) {
	dir := t.TempDir()
	nettest.Must(t, os.CopyFS(filepath.Join(dir, "t.parquet"), os.DirFS("testdata/parquet")))
	for args, want := range map[string]string{
		"t.parquet":                       " 18\n",
		"t.parquet/old.parquet t.parquet": " 19\n",
		"t.parquet/none.parquet":          `"t.parquet/none.parquet": no such file`,
		"t.parquet --on id --partitioned --join t.parquet/old.parquet": "5 on the left but 1 on the right",
	} {
		if _, stdout, stderr := queryRun(t, append(strings.Fields(args), "--store", dir)...); !strings.Contains(stdout+stderr, want) {
			t.Errorf("%s: printed %s%s", args, stdout, stderr)
		}
	}
	answered := func(context.Context, scan.Query) (scan.Result, error) { return scan.Result{}, nil }
	_, err := overFiles(nil, answered)(t.Context(), scan.Query{Segments: []string{"a.parquet"}}) // with no store to ask
	nettest.Must(t, err)
}

// An endless store has ever more files.
type endless struct{ object.Store }

func (endless) List(context.Context, object.ListQuery) (object.Listing, error) {
	return object.Listing{Objects: slices.Repeat([]object.Info{{Key: "t/p", Size: 1}}, 1000), Next: "t/p"}, nil
}

func TestAFolderPastTheLimitIsRefused(t *testing.T) {
	if _, err := tableFiles(t.Context(), endless{}, []string{"t/"}); !errors.Is(err, fs.ErrInvalid) || !strings.Contains(err.Error(), "65536") {
		t.Error(err)
	}
}
