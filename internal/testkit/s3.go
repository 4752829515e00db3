package testkit

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/minio/minio-go/v7"
	"github.com/minio/minio-go/v7/pkg/credentials"

	"genlock/config"
	"genlock/internal/freeport"
)

// S3Server is a real S3 server on loopback, with one bucket.
type S3Server struct {
	URL, Bucket, AccessKey, SecretKey string
	// Dir holds the bucket's objects as plain files, if the server keeps them so.
	Dir string
	// Client reaches the server directly.
	Client *minio.Client

	t               testing.TB
	kind            s3Kind
	folder, address string
	process         *exec.Cmd
	exited          chan struct{}
}

// S3Region is the region of the servers.
const S3Region = "us-east-1"

// startDir is where the test began, before any t.Chdir.
var startDir, _ = os.Getwd()

var s3Program = sync.OnceValues(func() (string, error) {
	for dir := startDir; dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
		script := filepath.Join(dir, "ci", "s3server")
		if _, err := os.Stat(script); err == nil {
			command := exec.Command(script)
			command.Stderr = os.Stderr
			path, err := command.Output()
			return strings.TrimSpace(string(path)), err
		}
	}
	return "", errors.New("ci/s3server is not above " + startDir)
})

// S3 runs a server until the test ends: versitygw, or the one that GENLOCK_TEST_S3 names. It may have to be built
// first, so the test is skipped under -short.
func S3(t testing.TB) *S3Server {
	t.Helper()
	Slow(t)
	kind, known := s3Kinds[os.Getenv("GENLOCK_TEST_S3")]
	if !known {
		t.Fatal("GENLOCK_TEST_S3 must be garage, minio or empty")
	}
	// An address of its own keeps other tests from taking its port while it is killed.
	address := freeAddress(t, fmt.Sprintf("127.83.%d.%d", os.Getpid()%250+1, s3Hosts.Add(1)%250+1))
	s := &S3Server{URL: "http://" + address, Bucket: "footage", AccessKey: "AKIDTESTKIT",
		SecretKey: "hush-hush/testkit+key", t: t, kind: kind, folder: t.TempDir(), address: address}
	t.Cleanup(s.Kill)
	if s.start(); kind.prepare != nil {
		kind.prepare(s)
	}
	var err error
	s.Client, err = minio.New(address, &minio.Options{Creds: credentials.NewStaticV4(s.AccessKey, s.SecretKey, ""),
		Region: S3Region, Transport: &http.Transport{DisableKeepAlives: true}})
	Must(t, err)
	Until(t, "the bucket", func() bool {
		return s.exists() || s.Client.MakeBucket(t.Context(), s.Bucket, minio.MakeBucketOptions{}) == nil
	})
	return s
}

func (s *S3Server) exists() bool {
	found, _ := s.Client.BucketExists(s.t.Context(), s.Bucket)
	return found
}

func freeAddress(t testing.TB, host string) string {
	t.Helper()
	address, err := freeport.TCP(host + ":0")
	Must(t, err)
	return address
}

var s3Hosts atomic.Int32

// Kill ends the server at once, if it runs.
func (s *S3Server) Kill() {
	if s.process != nil {
		_ = s.process.Process.Kill() // it may have ended
		<-s.exited
		s.process = nil
	}
}

// Restart starts the server again, at the same address and with the same objects.
func (s *S3Server) Restart() {
	s.t.Helper()
	s.Kill()
	s.start()
	Until(s.t, "the bucket", s.exists)
}

func (s *S3Server) start() {
	s.t.Helper()
	process, output, exited := s.kind.command(s), &Log{}, make(chan struct{})
	process.Stdout, process.Stderr = output, output
	process.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
	Must(s.t, process.Start())
	s.process, s.exited = process, exited
	go func() {
		defer close(exited)
		_ = process.Wait()
	}()
	Until(s.t, "the S3 server to start", func() bool {
		select {
		case <-exited:
			s.t.Fatalf("the S3 server has ended: %s", output)
		default:
		}
		conn, err := net.Dial("tcp", s.address)
		return err == nil && conn.Close() == nil
	})
}

// Config returns the settings for the bucket.
func (s *S3Server) Config() *config.S3 {
	return &config.S3{URL: s.URL, Bucket: s.Bucket, AccessKey: config.Secret(s.AccessKey),
		SecretKey: config.Secret(s.SecretKey)}
}

// Table returns the same as an [s3] table, to which more keys may be added.
func (s *S3Server) Table() string {
	return fmt.Sprintf("[s3]\nurl = %q\nbucket = %q\naccess_key = %q\nsecret_key = %q\n",
		s.URL, s.Bucket, s.AccessKey, s.SecretKey)
}

// Keys returns the bucket's keys that end in a suffix, in order.
func (s *S3Server) Keys(suffix string) (keys []string) {
	s.t.Helper()
	for info := range s.Client.ListObjectsIter(s.t.Context(), s.Bucket, minio.ListObjectsOptions{Recursive: true}) {
		if Must(s.t, info.Err); strings.HasSuffix(info.Key, suffix) {
			keys = append(keys, info.Key)
		}
	}
	return keys
}

// Get returns an object.
func (s *S3Server) Get(key string) []byte {
	s.t.Helper()
	object, err := s.Client.GetObject(s.t.Context(), s.Bucket, key, minio.GetObjectOptions{})
	Must(s.t, err)
	defer func() { _ = object.Close() }()
	data, err := io.ReadAll(object)
	Must(s.t, err)
	return data
}

// Put stores an object.
func (s *S3Server) Put(key string, data []byte) {
	s.t.Helper()
	_, err := s.Client.PutObject(s.t.Context(), s.Bucket, key, bytes.NewReader(data), int64(len(data)),
		minio.PutObjectOptions{DisableContentSha256: true})
	Must(s.t, err)
}

// Remove deletes the objects whose keys hold some text.
func (s *S3Server) Remove(part string) {
	s.t.Helper()
	for _, key := range s.Keys("") {
		if strings.Contains(key, part) {
			Must(s.t, s.Client.RemoveObject(s.t.Context(), s.Bucket, key, minio.RemoveObjectOptions{}))
		}
	}
}

// Copy downloads the objects under a prefix into a new folder.
func (s *S3Server) Copy(prefix string) (dir string) {
	s.t.Helper()
	dir = s.t.TempDir()
	for _, key := range s.Keys("") {
		if path, ok := strings.CutPrefix(key, prefix); ok {
			Must(s.t, os.MkdirAll(filepath.Dir(filepath.Join(dir, path)), 0o700))
			Must(s.t, os.WriteFile(filepath.Join(dir, path), s.Get(key), 0o600))
		}
	}
	return dir
}
