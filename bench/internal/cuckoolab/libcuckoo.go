package cuckoolab

import (
	"bytes"
	_ "embed" // for the driver's source
	"encoding/binary"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"time"
)

// The source is in a folder with no Go files, so the go command never sees it.
//
//go:embed driver/libcuckoo.cc
var driverSource []byte

// Libcuckoo compiles a driver for the C++ library into dir, and returns an Impl
// that runs it. It needs g++ and libcuckoo's headers (Debian's libcuckoo-dev).
func Libcuckoo(dir string) (Impl, error) {
	program := filepath.Join(dir, "libcuckoo-driver")
	compile := exec.Command("g++", "-O3", "-DNDEBUG", "-std=c++17", "-pthread", "-o", program, "-x", "c++", "-")
	compile.Stdin = bytes.NewReader(driverSource)
	if out, err := compile.CombinedOutput(); err != nil {
		return Impl{}, fmt.Errorf("the libcuckoo driver needs g++ and libcuckoo-dev: %w\n%s", err, out)
	}
	return Impl{"libcuckoo", func(slots int) (Subject, error) {
		d := &driver{cmd: exec.Command(program, strconv.Itoa(slots))}
		d.cmd.Stderr = os.Stderr
		var inErr, outErr error
		d.in, inErr = d.cmd.StdinPipe()
		d.out, outErr = d.cmd.StdoutPipe()
		if err := errors.Join(inErr, outErr); err != nil {
			return nil, err
		}
		return d, d.cmd.Start()
	}}, nil
}

// A driver is a Subject in another process, which times its own runs.
type driver struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out io.Reader
}

func (d *driver) Run(ops []Op, ok []bool, quota int) (Result, error) {
	order := binary.NativeEndian
	request := order.AppendUint64(order.AppendUint64(nil, uint64(len(ops))), uint64(max(quota, 0)))
	for _, op := range ops {
		request = order.AppendUint64(order.AppendUint64(request, uint64(op.Kind)), op.Key)
	}
	var reply struct{ Done, OK, Nanoseconds int64 }
	_, err := d.in.Write(request)
	if err == nil {
		err = binary.Read(d.out, order, &reply)
	}
	if err == nil {
		err = binary.Read(d.out, order, ok[:reply.Done])
	}
	if err != nil {
		return Result{}, fmt.Errorf("the libcuckoo driver: %w", err)
	}
	return Result{int(reply.Done), int(reply.OK), time.Duration(reply.Nanoseconds)}, nil
}

func (d *driver) Close() error { return errors.Join(d.in.Close(), d.cmd.Wait()) }
