// Package bench measures hashindex beside its peers. It is a module of its own
// so that the library does not depend on them.
//
// Every benchmark name ends in impl=NAME, and ours is impl=hashindex, so
// "benchstat -col /impl" sets the implementations side by side. The flag -rounds
// takes more samples, with the implementations taking turns.
package bench
