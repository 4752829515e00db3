package recorder_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"math/big"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"genlock/internal/testkit"
)

// gstServer is a running testdata/rtsp-server.c.
type gstServer struct {
	address string
	output  testkit.Log
}

// buildGstServer returns the path of the compiled program.
func buildGstServer(t *testing.T) string {
	t.Helper()
	flags, err := exec.Command("pkg-config", "--cflags", "--libs", "gstreamer-rtsp-server-1.0", "gstreamer-video-1.0",
		"gio-2.0").Output()
	if err != nil {
		t.Fatalf("gst-rtsp-server is missing; run ci/deps test: %v", err)
	}
	program := filepath.Join(t.TempDir(), "rtsp-server")
	args := append([]string{"-Wall", "-o", program, "testdata/rtsp-server.c"}, strings.Fields(string(flags))...)
	if out, err := exec.Command("cc", args...).CombinedOutput(); err != nil {
		t.Fatalf("cc: %v\n%s", err, out)
	}
	return program
}

// startGstServer serves until the test ends.
func startGstServer(t *testing.T, program string, args ...string) *gstServer {
	t.Helper()
	s, complaints := &gstServer{}, testkit.NewLog(t)
	command := exec.Command(program, args...)
	command.Stdout, command.Stderr = &s.output, complaints
	// The server ends when this pipe closes, even if the test is killed.
	input, err := command.StdinPipe()
	if err != nil {
		t.Fatal(err)
	}
	if err := command.Start(); err != nil {
		t.Fatal(err)
	}
	ended := make(chan struct{})
	go func() {
		defer close(ended)
		err = command.Wait()
	}()
	t.Cleanup(func() {
		_ = input.Close()
		<-ended
	})
	testkit.Until(t, "gst-rtsp-server to listen", func() bool {
		select {
		case <-ended:
			t.Fatalf("gst-rtsp-server ended: %v", err)
		default:
		}
		return len(s.output.Lines("port ")) > 0
	})
	s.address = "127.0.0.1:" + strings.TrimPrefix(s.output.Lines("port ")[0], "port ")
	return s
}

// packetSums returns the SHA-256 of each audio packet that a camera has encoded.
func (s *gstServer) packetSums(camera string) []string {
	var sums []string
	for _, line := range s.output.Lines("/" + camera + " ") {
		sums = append(sums, strings.Fields(line)[1])
	}
	return sums
}

// selfSigned writes a certificate and its key to one file, as a camera would make them.
func selfSigned(t *testing.T) (path, fingerprint string) {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	template := &x509.Certificate{SerialNumber: big.NewInt(1), DNSNames: []string{"camera.example"},
		NotAfter: time.Now().Add(time.Hour)}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		t.Fatal(err)
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		t.Fatal(err)
	}
	text := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	path = filepath.Join(t.TempDir(), "camera.pem")
	if err := os.WriteFile(path, text, 0o600); err != nil {
		t.Fatal(err)
	}
	sum := sha256.Sum256(certificate)
	return path, hex.EncodeToString(sum[:])
}
