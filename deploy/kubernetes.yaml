# A Dask cluster and one job. kustomization.yaml supplies the job file, the TLS settings and the keys.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: parglob
spec:
  podSelector:
    matchLabels: {app: parglob}
  policyTypes: [Ingress]
  ingress:
    - from:
        - podSelector:
            matchLabels: {app: parglob}
---
apiVersion: v1
kind: Service
metadata:
  name: parglob-scheduler
spec:
  type: ClusterIP
  selector: {app: parglob, role: scheduler}
  ports:
    - {name: dask, port: 8786}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: parglob-scheduler
spec:
  replicas: 1
  selector:
    matchLabels: {app: parglob, role: scheduler}
  template:
    metadata:
      labels: {app: parglob, role: scheduler}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: scheduler
          image: parglob:0.1.0
          command:
            - dask
            - scheduler
            - --protocol=tls
            - --port=8786
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          envFrom:
            - configMapRef: {name: parglob-tls}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /etc/dask-tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: keys, secret: {secretName: parglob-keys}}
        - {name: tmp, emptyDir: {}}
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: parglob-worker
spec:
  replicas: 4
  selector:
    matchLabels: {app: parglob, role: worker}
  template:
    metadata:
      labels: {app: parglob, role: worker}
    spec:
      shareProcessNamespace: true # So that the pod's first process reaps killed programs.
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: worker
          image: parglob:0.1.0
          command:
            - dask
            - worker
            - tls://parglob-scheduler:8786
            - --nthreads=2
            - --no-dashboard
            - --dashboard-address=127.0.0.1:0
          envFrom:
            - configMapRef: {name: parglob-tls}
          resources:
            requests: {cpu: "2", memory: 2Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /etc/dask-tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: job, mountPath: /job, readOnly: true}
      volumes:
        - {name: keys, secret: {secretName: parglob-keys}}
        - {name: tmp, emptyDir: {}}
        - {name: job, configMap: {name: parglob-job}}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: parglob-results
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 5Gi}
---
apiVersion: batch/v1
kind: Job
metadata:
  name: parglob
spec:
  # A new pod resumes the run, once the old one has let go of the folder.
  backoffLimit: 6
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - {action: Ignore, onExitCodes: {operator: In, values: [75]}}
      - {action: FailJob, onExitCodes: {operator: In, values: [2]}}
  template:
    metadata:
      labels: {app: parglob, role: job}
    spec:
      restartPolicy: Never
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        fsGroup: 10001
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: job
          image: parglob:0.1.0
          command:
            - parglob
            - /job/job.yaml
            - --workers=tls://parglob-scheduler:8786
            - --output=/results/job.out
          envFrom:
            - configMapRef: {name: parglob-tls}
          resources:
            requests: {cpu: 500m, memory: 512Mi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: keys, mountPath: /etc/dask-tls, readOnly: true}
            - {name: tmp, mountPath: /tmp}
            - {name: job, mountPath: /job, readOnly: true}
            - {name: results, mountPath: /results}
      volumes:
        - {name: keys, secret: {secretName: parglob-keys}}
        - {name: tmp, emptyDir: {}}
        - {name: job, configMap: {name: parglob-job}}
        - {name: results, persistentVolumeClaim: {claimName: parglob-results}}
