package main

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"sync/atomic"
	"time"
)

// Workers are copies of this program, since groupcache allows a process one
// pool. A worker finds its settings in this variable, and then speaks JSON: it
// prints its address, reads its peers', and answers each further value with its
// usage. It ends when its input does.
const workerVariable = "CACHEPOOL_WORKER"

type workerSettings struct {
	Name    string
	Cache   int64
	Size    int
	Latency time.Duration
}

type usage struct{ Reads, Memory int64 }

// serveIfWorker returns nil only in a process that is not a worker.
func serveIfWorker() error {
	text := os.Getenv(workerVariable)
	if text == "" {
		return nil
	}
	var (
		s     workerSettings
		peers []string
		reads atomic.Int64
	)
	if err := json.Unmarshal([]byte(text), &s); err != nil {
		return err
	}
	contestant, _, err := contestantNamed(s.Name)
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return err
	}
	in, out := json.NewDecoder(os.Stdin), json.NewEncoder(os.Stdout)
	if err := errors.Join(out.Encode(listener.Addr().String()), in.Decode(&peers)); err != nil {
		return err
	}
	go func() {
		for in.Decode(new(struct{})) == nil && out.Encode(usage{reads.Load(), peakMemory()}) == nil {
		}
		os.Exit(0)
	}()
	return contestant.serve(listener, peers, s.Cache, func(id string) ([]byte, error) {
		reads.Add(1)
		time.Sleep(s.Latency)
		key, err := strconv.Atoi(id)
		return valueOf(key, s.Size), err
	})
}

// peakMemory returns the most bytes that the process has had resident or, on a
// system that does not say, those that Go has mapped.
func peakMemory() int64 {
	status, _ := os.ReadFile("/proc/self/status")
	_, line, _ := bytes.Cut(status, []byte("VmHWM:"))
	var kibibytes int64
	if _, err := fmt.Sscan(string(line), &kibibytes); err == nil {
		return kibibytes << 10
	}
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int64(stats.Sys)
}

type pool struct {
	addrs   []string
	workers []*process
}

type process struct {
	cmd *exec.Cmd
	in  io.WriteCloser
	out *json.Decoder
}

func startPool(s workerSettings, n int) (_ *pool, err error) {
	p := &pool{addrs: make([]string, n)}
	for i := 0; i < n && err == nil; i++ {
		err = p.start(s, &p.addrs[i])
	}
	for i := 0; i < n && err == nil; i++ {
		err = json.NewEncoder(p.workers[i].in).Encode(p.addrs)
	}
	if err != nil {
		return nil, errors.Join(err, p.stop())
	}
	return p, nil
}

func (p *pool) start(s workerSettings, addr *string) error {
	self, selfErr := os.Executable()
	text, textErr := json.Marshal(s)
	cmd := exec.Command(self)
	cmd.Env, cmd.Stderr = append(os.Environ(), workerVariable+"="+string(text)), os.Stderr
	in, inErr := cmd.StdinPipe()
	out, outErr := cmd.StdoutPipe()
	if err := errors.Join(selfErr, textErr, inErr, outErr); err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	w := &process{cmd, in, json.NewDecoder(out)}
	p.workers = append(p.workers, w)
	return w.out.Decode(addr)
}

// usage returns the sum of the workers'.
func (p *pool) usage() (total usage, err error) {
	for _, w := range p.workers {
		var u usage
		if _, err := io.WriteString(w.in, "{}\n"); err != nil {
			return total, err
		}
		if err := w.out.Decode(&u); err != nil {
			return total, err
		}
		total = usage{total.Reads + u.Reads, total.Memory + u.Memory}
	}
	return total, nil
}

func (p *pool) stop() (err error) {
	for _, w := range p.workers {
		err = errors.Join(err, w.in.Close(), w.cmd.Wait())
	}
	return err
}
