// Command asmgen writes the AVX2 kernels of package rangehash. It is a module
// of its own, so that the library does not depend on avo. To run it:
//
//	GOWORK=off go generate -C tools/asmgen
package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

//go:generate go run . -out ../../rangehash/scan_amd64.s

// The layout of rangehash's block: 32 salts, then 32 multipliers.
const (
	blockNodes = 32
	blockBytes = 2 * 4 * blockNodes
	vectors    = blockNodes / 8
)

func main() {
	ConstraintExpr("!purego")
	order := packedOrder()
	nearest(order)
	within(order)
	columns()
	features()
	Generate()
}

// nearest keeps, in each lane, the least distance seen and the first block that
// had it. It then computes the winning block again to find the node, which
// keeps the loop free of per-node indexes.
func nearest(order Mem) {
	TEXT("nearestAVX2", NOSPLIT, "func(blocks *uint32, n int, seed, turn uint32) int")
	base, left := Load(Param("blocks"), GP64()), Load(Param("n"), GP64())
	seed, turn := broadcast("seed"), broadcast("turn")

	next := GP64()
	MOVQ(base, next)
	ones, best, bestBlock, block := YMM(), YMM(), YMM(), YMM()
	VPCMPEQD(ones, ones, ones)
	VMOVDQA(ones, best)
	VPXOR(bestBlock, bestBlock, bestBlock)
	VPXOR(block, block, block)

	Label("loop")
	d := distances(Mem{Base: next}, seed, turn)
	VPMINUD(d[1], d[0], d[0])
	VPMINUD(d[3], d[2], d[2])
	VPMINUD(d[2], d[0], d[0])
	VPMINUD(best, d[0], d[0])
	Comment("Block numbers only rise, so the last to improve a lane is the greatest.")
	VPCMPEQD(best, d[0], d[1])
	VMOVDQA(d[0], best)
	VPANDN(block, d[1], d[1])
	VPMAXUD(d[1], bestBlock, bestBlock)
	VPSUBD(ones, block, block)
	ADDQ(U32(blockBytes), next)
	DECQ(left)
	JNZ(LabelRef("loop"))

	Comment("Find the least distance, and the first block that has it.")
	least, loser := leastLane(best), YMM()
	VPCMPEQD(least, best, loser)
	VPXOR(ones, loser, loser)
	VPOR(loser, bestBlock, bestBlock)
	index, offset := GP64(), GP64()
	VMOVD(leastLane(bestBlock).AsX(), index.As32())

	Comment("Find the first node of that block that has it.")
	IMUL3Q(U32(blockBytes), index, offset)
	d = distances(Mem{Base: base, Index: offset, Scale: 1}, seed, turn)
	for _, v := range d {
		VPCMPEQD(least, v, v)
	}
	permutation, lane := YMM(), GP64()
	VMOVDQU(order, permutation)
	BSFL(mask(d, permutation), lane.As32())
	IMUL3Q(U32(blockNodes), index, index)
	ADDQ(lane, index)
	Store(index, ReturnIndex(0))
	VZEROUPPER()
	RET()
}

// within writes a bit for each node, set if its distance is at most the limit.
func within(order Mem) {
	TEXT("withinAVX2", NOSPLIT, "func(blocks *uint32, n int, seed, turn, limit uint32, masks *uint32)")
	next, left := Load(Param("blocks"), GP64()), Load(Param("n"), GP64())
	out := Load(Param("masks"), GP64())
	seed, turn, limit := broadcast("seed"), broadcast("turn"), broadcast("limit")

	Comment("AVX2 compares signed numbers only, so flip the top bit of both sides.")
	top, permutation := YMM(), YMM()
	VPCMPEQD(top, top, top)
	VPSLLD(U8(31), top, top)
	VPXOR(top, turn, turn)
	VPXOR(top, limit, limit)
	VMOVDQU(order, permutation)

	Label("loop")
	d := distances(Mem{Base: next}, seed, turn)
	for _, v := range d {
		VPCMPGTD(limit, v, v)
	}
	beyond := mask(d, permutation)
	NOTL(beyond)
	MOVL(beyond, Mem{Base: out})
	ADDQ(U8(4), out)
	ADDQ(U32(blockBytes), next)
	DECQ(left)
	JNZ(LabelRef("loop"))
	VZEROUPPER()
	RET()
}

// columns finds the least product in each column of a table of rows, and then
// the row of the least of all. A row is 64 salts and then 64 multipliers, of 16
// bits each.
func columns() {
	const rowBytes = 2 * 2 * 64
	TEXT("columnsAVX2", NOSPLIT, "func(rows *uint16, n int, lot uint32, least *[64]uint16) (winners uint64, at, matches int)")
	next, left := Load(Param("rows"), GP64()), Load(Param("n"), GP64())
	out := Load(Param("least"), GP64())
	Comment("The low half of the lot is for salts, and the high half for multipliers.")
	both, forSalt, forMultiplier := broadcast("lot"), YMM(), YMM()
	VPBROADCASTW(both.AsX(), forSalt)
	VPSRLD(U8(16), both.AsX(), both.AsX())
	VPBROADCASTW(both.AsX(), forMultiplier)
	var least [4]VecVirtual
	for i := range least {
		least[i] = YMM()
		VPCMPEQD(least[i], least[i], least[i])
	}

	Label("loop")
	for i, v := range least {
		salt, multiplier := YMM(), YMM()
		VPXOR(Mem{Base: next, Disp: 32 * i}, forSalt, salt)
		VPXOR(Mem{Base: next, Disp: rowBytes/2 + 32*i}, forMultiplier, multiplier)
		VPMULLW(multiplier, salt, salt)
		VPMINUW(salt, v, v)
	}
	ADDQ(U32(rowBytes), next)
	DECQ(left)
	JNZ(LabelRef("loop"))

	Comment("Find the least of all, and the columns that have it.")
	all, other, overall := YMM(), YMM(), GP32()
	VPMINUW(least[1], least[0], all)
	VPMINUW(least[3], least[2], other)
	VPMINUW(other, all, all)
	VEXTRACTI128(U8(1), all, other.AsX())
	VPMINUW(other.AsX(), all.AsX(), all.AsX())
	VPHMINPOSUW(all.AsX(), all.AsX())
	VMOVD(all.AsX(), overall)
	VPBROADCASTW(all.AsX(), all)
	for i, v := range least {
		VMOVDQU(v, Mem{Base: out, Disp: 32 * i})
		VPCMPEQW(all, v, v)
	}
	halves := [2]GPVirtual{GP64(), GP64()}
	for i, half := range halves {
		v := least[2*i]
		VPACKSSWB(least[2*i+1], v, v)
		VPERMQ(U8(0b11_01_10_00), v, v)
		VPMOVMSKB(v, half.As32())
	}
	SHLQ(U8(32), halves[1])
	ORQ(halves[1], halves[0])
	Store(halves[0], Return("winners"))
	VZEROUPPER()

	Comment("Go up the first such column, without a branch that cannot be predicted.")
	column, at, matches, lotHigh := GP64(), GP64(), GP64(), GP32()
	lotLow := Load(Param("lot"), GP32())
	MOVL(lotLow, lotHigh)
	SHRL(U8(16), lotHigh)
	BSFQ(halves[0], column)
	XORL(at.As32(), at.As32())
	XORL(matches.As32(), matches.As32())
	Load(Param("n"), left)
	DECQ(left)

	Label("column")
	salt, multiplier := GP32(), GP32()
	SUBQ(U32(rowBytes), next)
	MOVWLZX(Mem{Base: next, Index: column, Scale: 2}, salt)
	MOVWLZX(Mem{Base: next, Index: column, Scale: 2, Disp: rowBytes / 2}, multiplier)
	XORL(lotLow, salt)
	XORL(lotHigh, multiplier)
	IMULL(multiplier, salt)
	CMPW(overall.As16(), salt.As16())
	Comment("There is a carry unless the product is the least.")
	CMOVQCC(left, at)
	SBBQ(I8(-1), matches)
	DECQ(left)
	JGE(LabelRef("column"))
	Store(at, Return("at"))
	Store(matches, Return("matches"))
	RET()
}

// features exposes the two instructions that tell whether AVX2 may be used.
func features() {
	TEXT("cpuid", NOSPLIT, "func(leaf uint32) (a, b, c uint32)")
	Load(Param("leaf"), EAX)
	XORL(ECX, ECX)
	CPUID()
	Store(EAX, Return("a"))
	Store(EBX, Return("b"))
	Store(ECX, Return("c"))
	RET()

	TEXT("xgetbv", NOSPLIT, "func() uint32")
	XORL(ECX, ECX)
	XGETBV()
	Store(EAX, ReturnIndex(0))
	RET()
}

// broadcast returns a vector with the named argument in every lane.
func broadcast(name string) VecVirtual {
	arg, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	v := YMM()
	VBROADCASTSS(arg.Addr, v)
	return v
}

// distances computes (salt^seed)*multiplier + turn for each node of a block.
func distances(block Mem, seed, turn VecVirtual) (d [vectors]VecVirtual) {
	for i := range d {
		d[i] = YMM()
		VPXOR(block.Offset(32*i), seed, d[i])
		VPMULLD(block.Offset(4*blockNodes+32*i), d[i], d[i])
		VPADDD(turn, d[i], d[i])
	}
	return d
}

// leastLane returns a vector with the least lane of v in every lane.
func leastLane(v VecVirtual) VecVirtual {
	least, other := YMM(), YMM()
	VPERM2I128(U8(1), v, v, other)
	VPMINUD(other, v, least)
	for _, shuffle := range []U8{0b01_00_11_10, 0b10_11_00_01} {
		VPSHUFD(shuffle, least, other)
		VPMINUD(other, least, least)
	}
	return least
}

// mask turns the comparisons of one block into one bit a node. It overwrites d.
func mask(d [vectors]VecVirtual, permutation VecVirtual) GPVirtual {
	VPACKSSDW(d[1], d[0], d[0])
	VPACKSSDW(d[3], d[2], d[2])
	VPACKSSWB(d[2], d[0], d[0])
	VPERMD(d[0], permutation, d[0])
	bits := GP32()
	VPMOVMSKB(d[0], bits)
	return bits
}

// packedOrder declares the permutation that undoes the interleaving left by
// the pack instructions, which work on each half of a vector apart.
func packedOrder() Mem {
	order := GLOBL("packedOrder", RODATA|NOPTR)
	for i, from := range []U32{0, 4, 1, 5, 2, 6, 3, 7} {
		DATA(4*i, from)
	}
	return order
}
