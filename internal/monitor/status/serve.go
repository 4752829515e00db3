package status

import (
	"context"
	"encoding/json"
	"errors"
	"io/fs"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"genlock/internal/durable"
	"genlock/internal/wait"
)

// Server gives a recorder's report to whoever connects to its socket.
type Server struct {
	// Folder is where the socket belongs. While it cannot be there, it is in the user's own folder.
	Folder string
	// Claimed returns an error while the folder is not the recorder's, as when its disk is away.
	Claimed func() error
	Report  func() Report
	Log     *slog.Logger
}

// Run serves until the context ends. It makes the socket anew if that is lost, as when its disk is.
func (s Server) Run(ctx context.Context) {
	var spare sync.WaitGroup
	defer spare.Wait()
	var elsewhere string
	openSpare := sync.OnceValue(func() error {
		elsewhere = spareFolder(s.Folder)
		serve, err := s.openSpare(elsewhere)
		if err != nil {
			s.Log.Warn("`genlock status` cannot reach this recorder while the archive has no socket", "cause", err)
			return err
		}
		spare.Go(func() { serve(ctx) })
		return nil
	})
	for ctx.Err() == nil {
		pause := patience
		if s.Claimed() != nil {
			_ = openSpare() // it has logged why not
		} else if listener, err := listen(s.Folder); err == nil {
			s.answer(ctx, listener, s.Folder)
		} else if !errors.Is(err, fs.ErrNotExist) {
			failure := openSpare()
			s.leaveSign(elsewhere, failure)
			pause = time.Minute
		}
		wait.Sleep(ctx, pause)
	}
	if s.Claimed() == nil {
		_ = os.Remove(filepath.Join(s.Folder, signName)) // if there is one
	}
}

// openSpare makes the socket in the user's own folder.
func (s Server) openSpare(folder string) (serve func(context.Context), err error) {
	if err := os.MkdirAll(folder, durable.DirMode); err != nil {
		return nil, err
	}
	dir, err := os.Open(folder)
	if err != nil {
		return nil, err
	}
	// Two recorders can wait for one disk.
	if err := durable.LockDir(dir); err != nil {
		return nil, errors.Join(errors.New("another recorder has "+folder), dir.Close())
	}
	listener, err := listen(folder)
	if err != nil {
		return nil, errors.Join(err, dir.Close())
	}
	return func(ctx context.Context) {
		s.answer(ctx, listener, folder)
		_ = os.Remove(folder)
		_ = dir.Close()
	}, nil
}

// leaveSign tells other users where the socket is, or why there is none.
func (s Server) leaveSign(spare string, failure error) {
	content := sign{Folder: spare}
	if failure != nil {
		content = sign{Error: failure.Error()}
	}
	if readSign(s.Folder) != content {
		data, _ := json.Marshal(content) // of text
		// On a full disk this is tried again later.
		_ = durable.Replace(filepath.Join(s.Folder, signName), data)
	}
}

// listen replaces any socket in a folder that is this recorder's.
func listen(folder string) (*net.UnixListener, error) {
	path := filepath.Join(folder, socketName)
	_ = os.Remove(path)
	listener, err := atSocket(folder, func(path string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: path})
	})
	if err != nil {
		_ = os.Remove(path) // exFAT makes a plain file before it fails
		return nil, err
	}
	listener.SetUnlinkOnClose(false)
	_ = os.Chmod(path, 0o660)
	return listener, nil
}

// answer serves until the context ends or the socket is lost.
func (s Server) answer(ctx context.Context, listener *net.UnixListener, folder string) {
	path := filepath.Join(folder, socketName)
	made, _ := os.Lstat(path) // if that fails, it counts as lost
	lost := func() bool {
		now, err := os.Lstat(path)
		return err != nil || !os.SameFile(made, now)
	}
	defer context.AfterFunc(ctx, func() { _ = listener.Close() })()
	for {
		_ = listener.SetDeadline(time.Now().Add(patience))
		conn, err := listener.Accept()
		if err == nil {
			_ = conn.SetDeadline(time.Now().Add(patience))
			_ = json.NewEncoder(conn).Encode(s.Report()) // the client may have gone
			_ = conn.Close()
		} else if !errors.Is(err, os.ErrDeadlineExceeded) || lost() {
			break
		}
	}
	if !lost() {
		_ = os.Remove(path)
	}
	_ = listener.Close()
}
