package testkit

import (
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

// Shell runs a script in a folder, and returns what it prints. The test ends if any of its commands fails.
func Shell(t testing.TB, dir, script string) string {
	t.Helper()
	command := exec.Command("bash", "-euo", "pipefail", "-c", script)
	command.Dir = dir
	out, err := command.CombinedOutput()
	if err != nil {
		t.Fatalf("%s: %v\n%s", script, err, out)
	}
	return string(out)
}

// SigningKey has openssl make a key and its certificate, and returns their paths.
func SigningKey(t testing.TB, name string) (key, cert string) {
	t.Helper()
	dir := t.TempDir()
	Shell(t, dir, `openssl req -x509 -newkey rsa:2048 -nodes -subj "/CN=`+name+`" -keyout sign.key -out sign.crt`)
	return filepath.Join(dir, "sign.key"), filepath.Join(dir, "sign.crt")
}

// TimestampServer answers RFC 3161 requests with `openssl ts`. It returns its URL, and the path of its certificate.
func TimestampServer(t testing.TB) (url, cert string) {
	t.Helper()
	dir := t.TempDir()
	Shell(t, dir, `openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=Clock -keyout tsa.key -out tsa.crt \
		-addext extendedKeyUsage=critical,timeStamping`)
	Must(t, os.WriteFile(filepath.Join(dir, "tsa.cnf"), []byte("[tsa]\ndefault_tsa=a\n[a]\nserial=serial\n"+
		"signer_cert=tsa.crt\nsigner_key=tsa.key\nsigner_digest=sha256\ndefault_policy=1.2.3.4\ndigests=sha256\n"), 0o600))
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		query, _ := io.ReadAll(r.Body)
		command := exec.Command("openssl", "ts", "-reply", "-config", "tsa.cnf", "-queryfile", "query")
		command.Dir, command.Stdout = dir, w
		if err := errors.Join(os.WriteFile(filepath.Join(dir, "query"), query, 0o600), command.Run()); err != nil {
			t.Error(err)
		}
	}))
	t.Cleanup(server.Close)
	return server.URL, filepath.Join(dir, "tsa.crt")
}
