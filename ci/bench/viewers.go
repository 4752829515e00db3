package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os/exec"
	"time"

	"github.com/gorilla/websocket"
	"golang.org/x/sync/errgroup"

	"genlock/internal/freeport"
)

// watched is genlock with a server in its config, and with clients that watch every camera through it. The clients are
// not counted.
func watched(name, table string, watch func(ctx context.Context, address string) error) recorder {
	var address string
	r := genlockWith("", "tcp", func() (_ string, err error) {
		address, err = freeport.TCP("127.0.0.1:0")
		return fmt.Sprintf("[%s]\nlisten = %q\n", table, address), err
	})
	r.name = name
	r.watch = func(ctx context.Context) error {
		time.Sleep(*warmUp / 2)
		if err := watch(ctx, address); ctx.Err() == nil {
			return errors.Join(errors.New("a client has stopped"), err)
		}
		return nil
	}
	return r
}

// watchRestream has one client on each camera.
func watchRestream(ctx context.Context, address string) error {
	clients, ctx := errgroup.WithContext(ctx)
	for i := range *cameras {
		clients.Go(exec.CommandContext(ctx, "ffmpeg", "-nostdin", "-v", "error", "-rtsp_transport", "tcp",
			"-i", fmt.Sprintf("rtsp://%s/cam%d", address, i), "-c", "copy", "-f", "null", "-").Run)
	}
	return clients.Wait()
}

// watchLive is one page that shows all cameras.
func watchLive(ctx context.Context, address string) error {
	socket, reply, err := (&websocket.Dialer{}).DialContext(ctx, "ws://"+address+"/api/v1/live", nil)
	if err != nil {
		return err
	}
	defer func() { _ = reply.Body.Close() }()
	defer context.AfterFunc(ctx, func() { _ = socket.Close() })()
	for i := 0; i < *cameras && err == nil; i++ {
		err = socket.WriteJSON(map[string]any{"id": i, "camera": fmt.Sprint("cam", i)})
	}
	for err == nil {
		var kind int
		var message io.Reader
		if kind, message, err = socket.NextReader(); err == nil && kind == websocket.TextMessage {
			if text, _ := io.ReadAll(message); bytes.Contains(text, []byte("ended")) {
				err = errors.New(string(text))
			}
		}
	}
	return err
}
