package archive

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/hex"
	"os"
	"path/filepath"
	"time"

	"genlock/internal/durable"
	"genlock/internal/storage/deletion"
	"genlock/internal/storage/remote"
	"genlock/internal/volume"
)

// lastUploadWait is how long a recorder that stops goes on uploading.
const lastUploadWait = 5 * time.Second

// Upload makes Run send the footage to a bucket, and retention delete first what has been sent. When nothing waits, it
// looks again after pause. Call it before Run.
func (k *Writer) Upload(s remote.Settings, pause time.Duration) error {
	bucket, err := k.newBucket(s)
	if err != nil {
		return err
	}
	k.uploads = remote.NewUploader(bucket.Writer(writerName(k.Dir, k.Writable() == nil)), renamer{k.Archive}.finishBucket)
	k.uploadPause, k.Janitor.lost, k.Janitor.bucketAge = pause, k.noteLost, s.MaxAge
	return nil
}

// Uploads returns how the uploads are going, or nil if there is no bucket.
func (k *Writer) Uploads() *remote.Status {
	if k.uploads == nil {
		return nil
	}
	return new(k.uploads.Status())
}

// writerName returns the name of this recorder's part of the bucket's catalogue. No two recorders may share one, even
// if one's disk is a clone of the other's, while a new name at each start would only make the catalogue larger.
func writerName(dir string, writable bool) string {
	path := writerPath(dir)
	seed, err := os.ReadFile(path)
	if err != nil || len(seed) == 0 {
		if seed = []byte(rand.Text()); writable {
			_ = durable.Replace(path, seed) // the disk may be full
		}
	}
	host, _ := os.Hostname()
	sum := sha256.Sum256([]byte(string(seed) + "\x00" + host + "\x00" + dir))
	return hex.EncodeToString(sum[:8])
}

// maintenanceWriter is for a command that may run beside the recorder. Hold the lock of maintain to use it.
func (a *Archive) maintenanceWriter(writes bool) *remote.Writer {
	return a.bucket.Writer(writerName(a.Dir, writes) + "m")
}

func writerPath(dir string) string { return filepath.Join(StateDir(dir), "writer") }

// hasUploaded reports whether a recorder has used an archive with a bucket.
func hasUploaded(dir string) bool { return volume.Exists(writerPath(dir)) }

// startUploads returns a function that uploads for a little longer, and then stops.
func (k *Writer) startUploads() (finish func()) {
	if k.uploads == nil {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	stop, done := make(chan struct{}), make(chan struct{})
	go func() {
		defer close(done)
		k.uploads.Run(ctx, stop, k.uploadPause)
	}()
	return func() {
		defer cancel()
		close(stop)
		defer time.AfterFunc(lastUploadWait, cancel).Stop()
		<-done
		k.uploads.Close()
	}
}

// noteLost tells of a segment that has been deleted while it waited for the bucket.
func (k *Writer) noteLost(limit deletion.Reason) {
	k.uploads.NoteLost()
	if time.Since(k.toldOfLoss) > time.Minute {
		k.toldOfLoss = time.Now()
		k.log.Error("footage was deleted before it was uploaded", "limit", limit, "segments", k.uploads.Status().Lost)
	}
}
