// Package prefetch brings memory into the processor's cache ahead of its use, so
// that the waits of a batch of lookups overlap. On amd64 it only asks for the
// memory, and returns at once. Elsewhere, and under the purego tag, it reads it.
package prefetch
