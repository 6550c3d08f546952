"""What every stored file needs: finding, decoding, checking, versioning and writing it."""
