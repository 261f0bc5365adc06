"""Searching YouTube and downloading its stereo streams, through yt-dlp. It knows no database."""
