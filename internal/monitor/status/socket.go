package status

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"
	"syscall"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/deletion"
	"genlock/internal/volume"
)

const (
	socketName = "status.sock"
	signName   = "status.json"
	patience   = 3 * time.Second
)

// Report is the state of a running recorder.
type Report struct {
	Version   string   `json:"version"`
	PID       int      `json:"pid"`
	StartedUS int64    `json:"started_us"`
	Streams   []Stream `json:"streams"`
	// DiskProblem is why the folder, its index or its limits cannot be kept, if so.
	DiskProblem string `json:"disk_problem,omitempty"`
	// PluginProblem says what is left out because it crashed an earlier recorder, if anything is.
	PluginProblem string `json:"plugin_problem,omitempty"`
	// Deleted counts the segments that have been deleted since the start.
	Deleted []deletion.Total `json:"deleted,omitempty"`
	// Bucket is nil if the recorder has none.
	Bucket *Bucket `json:"bucket,omitempty"`
	// Cluster is nil for a recorder that is in none.
	Cluster *Cluster `json:"cluster,omitempty"`
}

// ErrNotRunning means that no recorder answers in a folder.
var ErrNotRunning = errors.New("no recorder is running")

// atSocket gives use a name for the socket in a folder. It goes through a
// descriptor, since a socket's path may have only 107 bytes.
func atSocket[T any](folder string, use func(path string) (T, error)) (result T, err error) {
	dir, err := os.Open(folder)
	if err != nil {
		return result, err
	}
	defer func() { _ = dir.Close() }()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", dir.Fd(), socketName))
}

// sign stands in a folder that cannot hold the socket, as on exFAT and SMB.
type sign struct {
	// Folder is where the socket is, and Error why there is none.
	Folder string `json:"folder,omitempty"`
	Error  string `json:"error,omitempty"`
}

func readSign(folder string) sign { return durable.ReadOrZero[sign](filepath.Join(folder, signName)) }

func spareFolder(folder string) string { return volume.StateDir(volume.Resolve(folder)) }

// Ask returns the report of the recorder whose Server has a folder.
func Ask(ctx context.Context, folder string) (Report, error) {
	r, err := askIn(ctx, folder)
	if err == nil {
		return r, nil
	}
	switch s := readSign(folder); {
	case s.Error != "":
		return r, fmt.Errorf("the recorder cannot be asked: %s cannot hold its socket, and: %q", folder, s.Error)
	case s.Folder != "" && errors.Is(err, ErrNotRunning):
		return askIn(ctx, s.Folder)
	}
	// A recorder that waits for its disk cannot leave a sign.
	for _, guess := range []string{spareFolder(folder), volume.ServiceStateDir(volume.Resolve(folder))} {
		if r, err := askIn(ctx, guess); err == nil {
			return r, nil
		}
	}
	return r, err
}

func askIn(ctx context.Context, folder string) (r Report, err error) {
	conn, err := atSocket(folder, func(path string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", path)
	})
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return r, ErrNotRunning
	case errors.Is(err, fs.ErrPermission):
		return r, fmt.Errorf("no permission to ask the recorder in %s; run this as its user or in its group", folder)
	case err != nil:
		return r, err
	}
	defer func() { _ = conn.Close() }()
	_ = conn.SetDeadline(time.Now().Add(patience))
	if err := json.NewDecoder(conn).Decode(&r); err != nil {
		return r, fmt.Errorf("the recorder does not answer: %w", err)
	}
	r.FillParts()
	return r, nil
}

// FillParts completes the report of a recorder whose release states only the error bound.
func (r *Report) FillParts() {
	for i := range r.Streams {
		if s := &r.Streams[i]; s.Time != nil {
			s.Time.FillParts()
			s.Words = s.Time.Words()
		}
	}
}
