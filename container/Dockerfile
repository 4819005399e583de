# The build context is the root of the repository.
FROM --platform=linux/amd64 node:24-bookworm-slim AS build
WORKDIR /kerf
COPY package.json package-lock.json ./
RUN npm ci --omit=dev --ignore-scripts
COPY cli cli
COPY container container
RUN /usr/local/bin/node cli/unpack.js
RUN /usr/local/bin/node cli/bundle-encoder.ts /encoder

FROM --platform=linux/amd64 node:24-bookworm-slim
COPY --from=mwader/static-ffmpeg:8.1.2 /ffmpeg /ffprobe /usr/local/bin/
COPY --from=build /encoder /encoder
WORKDIR /encoder
USER node
EXPOSE 8080
CMD ["node", "server.mjs"]
