package main

import (
	"context"
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/hashindex/hashindex/cluster"
	"github.com/hashindex/hashindex/cluster/scan"
)

type queryFlags struct {
	selected, orderBy termList
	where, join       []string
	on                string
	partitioned, json bool
	limit             int

	store  storeFlags
	remote remoteFlags
}

func newQueryCommand() *cobra.Command {
	var f queryFlags
	cmd := &cobra.Command{
		Use:   "query (--coordinator URL | --store DIR|s3://bucket/prefix) [flags] SEGMENT...",
		Short: "Run a query over Parquet segments",
		Long: `Run a query over Parquet segments, through a coordinator or on a cluster in this
process. Each SEGMENT is a file, a folder or a quoted glob: a path below the
store, not below this directory.`,
		Example: `  go run ./cmd/samplesegments sample
  hashindex query --store sample --select 'count(*),sum(lo_revenue)' \
      --where 'lo_orderdate >= 1998-01-01' 'lineorder-*.parquet'
  hashindex query --coordinator http://127.0.0.1:8080 --select lo_orderkey,right.o_region \
      --order-by 'lo_revenue desc' --limit 5 lineorder-{0..7}.parquet \
      --join=orders-{0..7}.parquet --on lo_orderkey=o_orderkey --partitioned`,
		RunE: f.run,
	}
	flags := cmd.Flags()
	flags.Var(&f.selected, "select", "columns or *, or else count, sum, min, max and avg of columns: a `list` (default count(*))")
	flags.StringArrayVar(&f.where, "where", nil, "a `filter` such as 'price >= 10', with =, <, <=, > or >=; repeat for more")
	flags.Var(&f.orderBy, "order-by", "a `list` of sort keys, such as 'price desc,name'")
	flags.IntVar(&f.limit, "limit", 0, fmt.Sprintf("the most rows to return (default all, up to %d)", scan.MaxRows))
	flags.StringArrayVar(&f.join, "join", nil, "a `segment`, folder or glob of a second table, whose columns are named right.NAME; repeat for more")
	flags.StringVar(&f.on, "on", "", "the keys of the join, as `LEFT=RIGHT`, or one name for both")
	flags.BoolVar(&f.partitioned, "partitioned", false, "the nth segment matches only the nth of --join, so join each pair on a worker")
	flags.BoolVar(&f.json, "json", false, "print JSON instead of a table")
	f.store.define(cmd)
	f.remote.define(cmd)
	cmd.MarkFlagsOneRequired("coordinator", "store")
	cmd.MarkFlagsMutuallyExclusive("coordinator", "store")
	cmd.MarkFlagsRequiredTogether("join", "on")
	return cmd
}

func (f *queryFlags) run(cmd *cobra.Command, segments []string) error {
	if !cmd.Flags().Changed("select") {
		f.selected = termList{"count(*)"}
	}
	if cmd.Flags().Changed("limit") {
		if err := positive("limit", f.limit); err != nil {
			return err
		}
	}
	query, err := f.query(segments)
	if err != nil {
		return usageError{err}
	}
	ask := f.askLocally
	if cmd.Flags().Changed("coordinator") {
		ask = f.remote.ask
	}
	result, err := ask(cmd.Context(), query)
	if err != nil {
		return err
	}
	if f.json {
		return writeJSON(cmd.OutOrStdout(), result)
	}
	if err := writeAnswer(cmd.OutOrStdout(), result); err != nil {
		return err
	}
	s := result.Stats
	notef(cmd, "scanned %d rows; segments: %d read, %d skipped; row groups: %d read, %d skipped",
		s.Rows, s.Segments, s.SegmentsSkipped, s.RowGroups, s.RowGroupsSkipped)
	return nil
}

func (f *queryFlags) query(segments []string) (q scan.Query, err error) {
	q = scan.Query{Segments: allWithoutDots(segments), Limit: f.limit}
	if len(segments) == 0 {
		return q, usagef("name at least one segment")
	}
	for _, term := range f.selected {
		if !aggregateLike.MatchString(term) {
			q.Columns = append(q.Columns, strings.TrimSpace(term))
		} else if q.Aggregates, err = appendParsed(q.Aggregates, scan.ParseAggregate, term); err != nil {
			return q, err
		}
	}
	if q.Where, err = appendParsed(nil, scan.ParseFilter, f.where...); err != nil {
		return q, err
	}
	if q.OrderBy, err = appendParsed(nil, scan.ParseOrder, f.orderBy...); err != nil {
		return q, err
	}
	if len(f.join) > 0 {
		left, right, found := cutUnquoted(f.on, "=")
		if !found {
			right = left
		}
		q.Join = &scan.Join{Segments: allWithoutDots(f.join), Left: strings.TrimSpace(left), Right: strings.TrimSpace(right), Partitioned: f.partitioned}
	} else if f.partitioned {
		return q, usagef("--partitioned needs --join")
	}
	return q, validateUnlisted(q)
}

// allWithoutDots spares a coordinator of the first release the names that it would refuse.
func allWithoutDots(names []string) []string {
	names = slices.Clone(names)
	for i, name := range names {
		if name != "" {
			names[i] = withoutDots(name)
		}
	}
	return names
}

// A termList is a flag's terms, between commas that are not within quotes. As in
// CSV, double quotes around a whole term are dropped.
type termList []string

var (
	// A single quote after a letter is an apostrophe, and opens nothing.
	termPart   = regexp.MustCompile(`"[^"]*"|` + "`[^`]*`" + `|\B'[^']*'|[,=]`)
	quotedTerm = regexp.MustCompile(`^"((?:[^"]|"")*)"$`)
)

// cutUnquoted is [strings.Cut] at the first separator that is not within quotes.
func cutUnquoted(text, separator string) (before, after string, found bool) {
	for _, span := range termPart.FindAllStringIndex(text, -1) {
		if text[span[0]:span[1]] == separator {
			return text[:span[0]], text[span[1]:], true
		}
	}
	return text, "", false
}

func (l *termList) Set(text string) error {
	for more := text != ""; more; {
		var term string
		term, text, more = cutUnquoted(text, ",")
		if inner := quotedTerm.FindStringSubmatch(term); inner != nil {
			term = strings.ReplaceAll(inner[1], `""`, `"`)
		}
		*l = append(*l, term)
	}
	return nil
}

func (l *termList) String() string { return strings.Join(*l, ",") }
func (l *termList) Type() string   { return "stringSlice" }

// aggregateLike tells "median(x)", a mistake, from the column "weight (kg)".
var aggregateLike = regexp.MustCompile(`(?i)^\s*(\w+|(count|sum|min|max|avg)\s+)\(`)

func appendParsed[T any](list []T, parse func(string) (T, error), texts ...string) ([]T, error) {
	for _, text := range texts {
		term, err := parse(text)
		if err != nil {
			return nil, err
		}
		list = append(list, term)
	}
	return list, nil
}

func (f *queryFlags) askLocally(ctx context.Context, query scan.Query) (scan.Result, error) {
	store, err := f.store.open(ctx)
	if err != nil {
		return scan.Result{}, err
	}
	// For a single query a second worker would add only another cache.
	local, err := cluster.NewLocal(cluster.LocalConfig{Workers: 1}, store, scan.Handle)
	if err != nil {
		return scan.Result{}, err
	}
	defer func() { _ = local.Close() }() // the answer stands
	return overFiles(store, scan.NewPlanner(local).Run)(ctx, query)
}

func writeAnswer(w io.Writer, result scan.Result) error {
	table := make([][]string, 1+len(result.Rows))
	labels := 0 // leading columns of text
	for j, c := range result.Columns {
		table[0] = append(table[0], printable(c.Name))
		if c.Type == "string" && j == labels {
			labels++
		}
	}
	for i, row := range result.Rows {
		for _, v := range row {
			text := printable(v.String())
			if !v.IsNull() && (text == "" || text == "NULL") {
				text = strconv.Quote(text)
			}
			table[1+i] = append(table[1+i], text)
		}
	}
	return writeTable(w, labels, table)
}

// printable quotes text that would break a line, or command a terminal.
func printable(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !strconv.IsGraphic(r) }) {
		return strconv.QuoteToGraphic(text)
	}
	return text
}
