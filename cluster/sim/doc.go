// Package sim simulates a cluster in virtual time.
package sim
