//go:build !linux

package web

const canCork = false

func cork(uintptr)   {}
func uncork(uintptr) {}
