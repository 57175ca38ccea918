package object

import (
	"io/fs"
	"syscall"
	"time"
)

// identity returns what tells a file from one that took its place, size and date.
func identity(file fs.FileInfo) (inode uint64, changed time.Time) {
	stat := file.Sys().(*syscall.Stat_t)
	return stat.Ino, time.Unix(stat.Ctim.Unix())
}
