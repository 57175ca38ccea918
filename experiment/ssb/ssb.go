// Package ssb generates tables in the style of the Star Schema Benchmark, for
// examples, tests and benchmarks. The data is not the benchmark's own.
//
// Orders are numbered by date, and business grows: as many are placed in the
// last year and a half as in the five and a half years before. The tables are cut
// into partitions by order, so that each has a span of dates of its own, and the
// nth of one table joins only the nth of the other.
package ssb

import (
	"bytes"
	"math"
	"math/rand/v2"

	"github.com/parquet-go/parquet-go"
)

// A Line is a row of the table lineorder.
type Line struct {
	OrderKey   int64   `parquet:"lo_orderkey,delta"`
	LineNumber int32   `parquet:"lo_linenumber,dict"`
	PartKey    int32   `parquet:"lo_partkey"`
	OrderDate  int32   `parquet:"lo_orderdate,date,dict"` // days since 1970
	Quantity   int32   `parquet:"lo_quantity,dict"`
	Discount   int32   `parquet:"lo_discount,dict"`         // per cent
	Revenue    int64   `parquet:"lo_revenue,decimal(2:18)"` // cents
	Weight     float64 `parquet:"lo_weight"`
	Tax        *int32  `parquet:"lo_tax,dict"` // per cent; one in ten is null
	ShipMode   string  `parquet:"lo_shipmode,dict"`
}

// An Order is a row of the table orders.
type Order struct {
	OrderKey int64  `parquet:"o_orderkey,delta"`
	CustKey  int32  `parquet:"o_custkey"`
	Region   string `parquet:"o_region,dict"`
}

// The dates of orders, which cover 1992 to 1998.
const (
	FirstDay = 8035
	Days     = 2557
)

var (
	shipModes = []string{"AIR", "FOB", "MAIL", "RAIL", "REG AIR", "SHIP", "TRUCK"}
	regions   = []string{"AFRICA", "AMERICA", "ASIA", "EUROPE", "MIDDLE EAST"}
)

// Partition returns the nth of so many partitions, each with the given number of
// orders. An order has from 1 to 7 lines.
func Partition(seed uint64, n, partitions, size int) (lines []Line, orders []Order) {
	random := rand.New(rand.NewPCG(seed, uint64(n)))
	for key := n * size; key < (n+1)*size; key++ {
		orders = append(orders, Order{int64(key + 1), 1 + random.Int32N(30_000), regions[random.IntN(len(regions))]})
		day := FirstDay + int32(Days*math.Cbrt(float64(key)/float64(partitions*size)))
		for number := range 1 + random.Int32N(7) {
			line := Line{
				OrderKey:   int64(key + 1),
				LineNumber: number + 1,
				PartKey:    1 + random.Int32N(200_000),
				OrderDate:  day,
				Quantity:   1 + random.Int32N(50),
				Discount:   random.Int32N(11),
				Weight:     float64(1+random.IntN(50_000)) / 1000,
				ShipMode:   shipModes[random.IntN(len(shipModes))],
			}
			line.Revenue = (90_000 + random.Int64N(110_000)) * int64(line.Quantity) * int64(100-line.Discount) / 100
			if random.IntN(10) > 0 {
				line.Tax = new(random.Int32N(9))
			}
			lines = append(lines, line)
		}
	}
	return lines, orders
}

// Encode returns rows as a Parquet file. Unless the options say otherwise, it is
// compressed with Snappy and has row groups of 65,536.
func Encode[Row any](rows []Row, options ...parquet.WriterOption) ([]byte, error) {
	var file bytes.Buffer
	defaults := []parquet.WriterOption{parquet.Compression(&parquet.Snappy), parquet.MaxRowsPerRowGroup(1 << 16)}
	if err := parquet.Write(&file, rows, append(defaults, options...)...); err != nil {
		return nil, err
	}
	return file.Bytes(), nil
}
