//go:build !purego

#include "textflag.h"

// EACH prefetches through the first word of CX elements of the given size, from SI.
#define EACH(size) \
	JMP        test;      \
next:                     \
	MOVQ       (SI), AX;  \
	PREFETCHT0 (AX);      \
	ADDQ       $size, SI; \
test:                     \
	DECQ       CX;        \
	JGE        next

// func Pointers(addresses []unsafe.Pointer)
TEXT ·Pointers(SB), NOSPLIT, $0-24
	MOVQ addresses_base+0(FP), SI
	MOVQ addresses_len+8(FP), CX
	EACH(8)
	RET

// func Strings(texts []string)
TEXT ·Strings(SB), NOSPLIT, $0-24
	MOVQ texts_base+0(FP), SI
	MOVQ texts_len+8(FP), CX
	EACH(16)
	RET
