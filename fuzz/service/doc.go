// Package service holds the fuzz targets of what a deployed cluster parses: HTTP
// and S3 requests, access keys, ids of pages, queries and Parquet files.
//
//	go test ./fuzz/service -fuzz FuzzScanFile
//
// They are apart from package fuzz because every run of a target clears and reads
// the counters of all the code that is linked, and these link a great deal.
package service
