// Command samplesegments writes Parquet files on which to try "hashindex query":
// lineorder-N.parquet and orders-N.parquet, in the style of the Star Schema
// Benchmark, and partitioned alike.
//
//	go run ./cmd/samplesegments DIR
package main

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/hashindex/hashindex/experiment/ssb"
)

const maxOrders = 5_000_000 // a segment is built in memory

func main() {
	segments := flag.Int("segments", 8, "files of each table")
	orders := flag.Int("orders", 50_000, "orders in a segment, of 4 lines on average")
	seed := flag.Uint64("seed", 1, "of the random values")
	flag.Usage = func() {
		fmt.Fprintln(os.Stderr, "usage: samplesegments [flags] DIR")
		flag.PrintDefaults()
	}
	if flag.Parse(); flag.NArg() != 1 {
		flag.Usage()
		os.Exit(2)
	}
	lines, err := write(flag.Arg(0), *seed, *segments, *orders)
	if err != nil {
		fmt.Fprintln(os.Stderr, "samplesegments:", err)
		os.Exit(1)
	}
	fmt.Printf("wrote %d lines of %d orders to %s, as lineorder-N.parquet and orders-N.parquet for N from 0 to %d\n",
		lines, *segments**orders, flag.Arg(0), *segments-1)
}

// write returns the number of lines in all.
func write(dir string, seed uint64, segments, size int) (total int, err error) {
	if segments < 1 || size < 1 || size > maxOrders {
		return 0, fmt.Errorf("-segments must be positive, and -orders from 1 to %d", maxOrders)
	}
	if err := os.MkdirAll(dir, 0o777); err != nil {
		return 0, err
	}
	for n := range segments {
		lines, orders := ssb.Partition(seed, n, segments, size)
		if err := errors.Join(writeTable(dir, "lineorder", n, lines), writeTable(dir, "orders", n, orders)); err != nil {
			return 0, err
		}
		total += len(lines)
	}
	return total, nil
}

// writeTable replaces no file: it may be someone's data, or in a worker's cache.
// One that an earlier run wrote is as good as new.
func writeTable[Row any](dir, table string, n int, rows []Row) error {
	data, err := ssb.Encode(rows)
	if err != nil {
		return err
	}
	path := filepath.Join(dir, fmt.Sprintf("%s-%d.parquet", table, n))
	f, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		if old, err := os.ReadFile(path); err != nil || bytes.Equal(old, data) {
			return err
		}
		return fmt.Errorf("%w, and holds other data; choose another directory", err)
	}
	if err != nil {
		return err
	}
	_, err = f.Write(data)
	return errors.Join(err, f.Close())
}
