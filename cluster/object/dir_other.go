//go:build !linux

package object

import (
	"io/fs"
	"time"
)

func identity(file fs.FileInfo) (inode uint64, changed time.Time) { return 0, file.ModTime() }
