package connect_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"net/url"
	"testing"

	"genlock/internal/clock/model"
	"genlock/internal/ingest/connect"
	"genlock/internal/ingest/rtsp"
	"genlock/internal/sim/cameras"
	"genlock/internal/testkit"
)

// hangsUpOn stands before a server, and closes a connection whose client says some text.
func hangsUpOn(t *testing.T, server, text string) (address string) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	forward := func(client net.Conn) {
		defer func() { _ = client.Close() }()
		camera, err := net.Dial("tcp", server)
		if err != nil {
			return
		}
		defer func() { _ = camera.Close() }()
		go func() { _, _ = io.Copy(client, camera) }()
		for said := make([]byte, 4096); ; {
			n, err := client.Read(said)
			if err != nil || bytes.Contains(said[:n], []byte(text)) {
				return
			}
			_, _ = camera.Write(said[:n])
		}
	}
	go func() {
		for client, err := listener.Accept(); err == nil; client, err = listener.Accept() {
			go forward(client)
		}
	}()
	return listener.Addr().String()
}

func TestAMetadataTrackThatCostsTheVideoIsGivenUp(t *testing.T) {
	t.Parallel()
	server := testkit.Serve(t, cameras.Camera{Name: "a", Audio: "none", Events: cameras.EventsInStream})
	address, err := url.Parse(server.URL("a"))
	testkit.Must(t, err)
	address.Host = hangsUpOn(t, address.Host, "trackID=1")
	camera := connect.Camera{Options: rtsp.Options{URL: address.String()},
		Metadata: &connect.Metadata{Take: func([]byte, bool, model.UST) {}}}
	if err := connect.Play(t.Context(), camera, &viewer{}); err == nil {
		t.Fatal("the first connection has worked")
	}
	v := &viewer{done: make(chan error, 1)}
	ctx, stop := context.WithCancel(t.Context())
	go func() { v.done <- connect.Play(ctx, camera, v) }()
	v.await(t, 0, 5)
	stop()
	if err := <-v.done; !camera.Metadata.Absent() {
		t.Errorf("the events would not be asked for in the other way; it has ended with %v", err)
	}
}
